#include <algorithm>

#include "bind.h"

namespace dtlib {
namespace {

template <class T>
std::vector<T> to_vector(const Array<T>& array) {
  return {array.data(), array.data() + array.size()};
}

py::tuple build_lattice(int32_t start, Array<int32_t> source, Array<int32_t> target,
                        Array<int32_t> word, Array<double> graph_cost, Array<double> acoustic_cost,
                        Array<int32_t> offsets, Array<int32_t> transition_ids) {
  Lattice arcs{to_vector(source),  to_vector(target),         to_vector(word),
               to_vector(offsets), to_vector(transition_ids), {},
               to_vector(graph_cost), to_vector(acoustic_cost)};
  const size_t n = arcs.source.size();
  require(arcs.target.size() == n && arcs.word.size() == n && arcs.graph_cost.size() == n &&
              arcs.acoustic_cost.size() == n && arcs.offsets.size() == n + 1 && arcs.offsets[0] == 0 &&
              size_t(arcs.offsets[n]) == arcs.transition_ids.size() &&
              std::is_sorted(arcs.offsets.begin(), arcs.offsets.end()),
          "the lattice's arrays differ in length");
  return to_numpy(without_gil([&] { return normalise(std::move(arcs), start); }));
}

}  // namespace

py::tuple to_numpy(Lattice&& l) {
  return py::make_tuple(to_numpy(std::move(l.source)), to_numpy(std::move(l.target)),
                        to_numpy(std::move(l.word)), to_numpy(std::move(l.graph_cost)),
                        to_numpy(std::move(l.acoustic_cost)), to_numpy(std::move(l.offsets)),
                        to_numpy(std::move(l.transition_ids)), to_numpy(std::move(l.state_frames)));
}

HeldLattice::HeldLattice(Array<int32_t> source, Array<int32_t> target, Array<int32_t> word,
                         Array<double> graph_cost, Array<double> acoustic_cost, Array<int32_t> offsets,
                         Array<int32_t> transition_ids, Array<int32_t> state_frames)
    : view{span(source),         span(target),       span(word),       span(offsets),
           span(transition_ids), span(state_frames), span(graph_cost), span(acoustic_cost)},
      arrays_(py::make_tuple(source, target, word, graph_cost, acoustic_cost, offsets, transition_ids,
                             state_frames)) {
  view.check();
}

void bind_lattice(py::module_& module) {
  using I = Array<int32_t>;
  using D = Array<double>;
  py::class_<HeldLattice>(module, "HeldLattice").def(py::init<I, I, I, D, D, I, I, I>());

  module.def("build_lattice", build_lattice);
  module.def("binary_lattice_size", [](py::buffer data) -> py::object {
    if (auto size = binary_lattice_size(Buffer(data))) return py::int_(*size);
    return py::none();
  });
  module.def("parse_lattice", [](py::buffer data, bool binary) {
    const Buffer bytes(data);
    return to_numpy(without_gil([&] { return binary ? parse_binary_lattice(bytes) : parse_text_lattice(bytes); }));
  });
  module.def("format_lattice", [](const HeldLattice& lattice, bool binary) {
    return py::bytes(without_gil([&] { return format_lattice(lattice.view, binary); }));
  });

  module.def("forward_backward", [](const HeldLattice& lattice, D scores) {
    std::vector<double> posteriors;
    double total = without_gil([&] { return forward_backward(lattice.view, span(scores), &posteriors); });
    return py::make_tuple(total, to_numpy(std::move(posteriors)));
  });
  module.def("path_means", [](const HeldLattice& lattice, D posteriors, D values) {
    std::vector<double> through_arc;
    double mean = without_gil([&] { return path_means(lattice.view, span(posteriors), span(values), &through_arc); });
    return py::make_tuple(mean, to_numpy(std::move(through_arc)));
  });
  module.def("best_path", [](const HeldLattice& lattice, D scores) {
    return to_numpy(without_gil([&] { return best_path(lattice.view, span(scores)); }));
  });
  module.def("best_path_spelling", [](const HeldLattice& lattice, D scores, I symbols, I symbol_of_id) -> py::object {
    auto path = without_gil([&] { return best_path_spelling(lattice.view, span(scores), span(symbols), span(symbol_of_id)); });
    if (path) return to_numpy(std::move(*path));
    return py::none();
  });

  module.def("find_cells", [](const HeldLattice& lattice) {
    Cells cells = without_gil([&] { return find_cells(lattice.view); });
    return py::make_tuple(to_numpy(std::move(cells.frames)), to_numpy(std::move(cells.transition_ids)),
                          to_numpy(std::move(cells.index)));
  });
  module.def("sum_over_arcs", [](I offsets, I index, D cell_values) {
    return to_numpy(without_gil([&] { return sum_over_arcs(span(offsets), span(index), span(cell_values)); }));
  });
  module.def("sum_over_cells", [](I offsets, I index, D arc_values, size_t num_cells) {
    return to_numpy(without_gil([&] { return sum_over_cells(span(offsets), span(index), span(arc_values), num_cells); }));
  });
}

}  // namespace dtlib
