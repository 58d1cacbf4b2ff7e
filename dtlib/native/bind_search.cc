#include <mutex>
#include <optional>

#include "bind.h"
#include "search.h"

namespace dtlib {
namespace {

// The arrays of a dtlib.search.fst.Fst, checked once and kept alive.
class HeldFst {
 public:
  explicit HeldFst(const py::handle& fst)
      : final_cost_(fst.attr("final_cost")), cost_(fst.attr("cost")), offsets_(fst.attr("offsets")),
        input_(fst.attr("input")), output_(fst.attr("output")), target_(fst.attr("target")),
        view{fst.attr("start").cast<int32_t>(), span(final_cost_), span(cost_), span(offsets_),
             span(input_), span(output_), span(target_)} {
    view.check();
  }

  const OutputIndex& index() const {
    std::call_once(once_, [this] { index_.emplace(view); });
    return *index_;
  }

 private:
  mutable std::once_flag once_;
  mutable std::optional<OutputIndex> index_;
  Array<float> final_cost_, cost_;
  Array<int32_t> offsets_, input_, output_, target_;

 public:
  const FstView view;
};

// An image, checked once and kept alive.
struct HeldGraph : SearchGraph {
  explicit HeldGraph(Array<int32_t> array) : SearchGraph(span(array)), image(array) { check(); }
  Array<int32_t> image;
};

py::list arcs_from(const HeldGraph& graph, int32_t state, size_t most) {
  require(in_range(state, graph.num_states()), "the graph has no such state");
  py::list found;
  for (const SearchGraph::Arcs& arcs : {graph.emitting(state), graph.epsilons(state)})
    for (int32_t i = 0; i < arcs.size && found.size() < most; ++i) {
      const auto [id, word] = graph.labels(arcs.first + i);
      found.append(py::make_tuple(id, word, arcs.targets()[i]));
    }
  return found;
}

py::tuple to_tuple(Fst&& fst) {
  return py::make_tuple(fst.start, to_numpy(std::move(fst.final_cost)), to_numpy(std::move(fst.offsets)),
                        to_numpy(std::move(fst.input)), to_numpy(std::move(fst.output)),
                        to_numpy(std::move(fst.cost)), to_numpy(std::move(fst.target)));
}

}  // namespace

void bind_search(py::module_& module) {
  py::class_<HeldFst>(module, "HeldFst").def(py::init<py::handle>());
  module.def("restrict_output", [](const HeldFst& fst, Array<int32_t> words) {
    return to_tuple(without_gil([&] { return restrict_output(fst.view, fst.index(), span(words)); }));
  });

  module.def("lay_out", [](const HeldFst& fst, Array<int32_t> pdf_of_id) {
    return to_numpy(without_gil([&] { return lay_out(source_of(fst.view), span(pdf_of_id)); }));
  });
  module.def("lay_out_file", [](int descriptor, int32_t start, size_t num_states, int64_t states_at, int64_t arcs_at,
                                Array<int32_t> pdf_of_id) {
    const GraphSource source = source_in_file(descriptor, start, num_states, states_at, arcs_at);
    return to_numpy(without_gil([&] { return lay_out(source, span(pdf_of_id)); }));
  });
  py::class_<HeldGraph>(module, "SearchGraph")
      .def(py::init<Array<int32_t>>())
      .def_property_readonly("start", [](const HeldGraph& graph) { return graph.start(); })
      .def("arcs_from", arcs_from);
  module.def("beam_search", [](const HeldGraph& graph, Scorer& scorer, float acoustic_scale, float beam,
                               float lattice_beam, size_t max_active, size_t min_active, size_t tokens_kept) {
    const SearchOptions options{acoustic_scale, beam, lattice_beam, max_active, min_active, tokens_kept};
    SearchResult result = without_gil([&] { return beam_search(graph, scorer, options); });
    return py::make_tuple(to_numpy(std::move(result.lattice)), result.reached_final);
  });
  module.def("determinise", [](const HeldLattice& lattice, double acoustic_scale, double beam, size_t max_bytes) {
    Lattice result = without_gil([&] { return determinise(lattice.view, acoustic_scale, &beam, max_bytes); });
    return py::make_tuple(to_numpy(std::move(result)), beam);
  });
  module.def("graph_forward_backward", [](const HeldGraph& graph, Array<double> scores,
                                          Array<int32_t> column_of_id, double threshold) {
    SparsePosteriors out;
    const auto matrix_of_scores = matrix(scores);
    const double total = without_gil([&] { return graph_forward_backward(graph, matrix_of_scores, span(column_of_id), threshold, &out); });
    return py::make_tuple(total, to_numpy(std::move(out.frames)), to_numpy(std::move(out.ids)), to_numpy(std::move(out.weights)));
  });
}

}  // namespace dtlib
