#include "bind.h"
#include "fst_algebra.h"

namespace dtlib {
namespace {

// The checked arrays of a dtlib.search.fst.Fst, for the length of a call.
struct Borrowed {
  explicit Borrowed(const py::handle& fst)
      : final_cost(fst.attr("final_cost")), cost(fst.attr("cost")), offsets(fst.attr("offsets")),
        input(fst.attr("input")), output(fst.attr("output")), target(fst.attr("target")),
        view{fst.attr("start").cast<int32_t>(), span(final_cost), span(cost), span(offsets), span(input), span(output), span(target)} {
    view.check();
  }
  Array<float> final_cost, cost;
  Array<int32_t> offsets, input, output, target;
  const FstView view;
};

py::tuple apply(const py::handle& given, const std::function<Fst(const FstView&)>& operation) {
  const Borrowed borrowed(given);
  Fst fst = without_gil([&] { return operation(borrowed.view); });
  return py::make_tuple(fst.start, to_numpy(std::move(fst.final_cost)), to_numpy(std::move(fst.offsets)),
                        to_numpy(std::move(fst.input)), to_numpy(std::move(fst.output)),
                        to_numpy(std::move(fst.cost)), to_numpy(std::move(fst.target)));
}

}  // namespace

void bind_fst_algebra(py::module_& module) {
  module.def("compose_fsts", [](py::handle left, py::handle right) {
    const Borrowed first(left);
    return apply(right, [&](const FstView& second) { return compose(first.view, second); });
  });
  module.def("add_context", [](py::handle fst, size_t width, size_t centre, Array<int32_t> symbols) {
    std::vector<int32_t> windows;
    const py::tuple result = apply(fst, [&](const FstView& v) { return add_context(v, width, centre, span(symbols), &windows); });
    return py::make_tuple(result, to_numpy(std::move(windows)));
  });
  module.def("determinise_fst", [](py::handle fst) { return apply(fst, determinise_in_log); });
  module.def("minimise_fst", [](py::handle fst) { return apply(fst, minimise); });
  module.def("merge_epsilons", [](py::handle fst, bool forwards) {
    return apply(fst, [&](const FstView& v) { return merge_epsilons(v, forwards); });
  });
  module.def("add_self_loops", [](py::handle fst, Array<int32_t> loops, Array<double> costs) {
    return apply(fst, [&](const FstView& v) { return add_self_loops(v, span(loops), span(costs)); });
  });
}

}  // namespace dtlib
