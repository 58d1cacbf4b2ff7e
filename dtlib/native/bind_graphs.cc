// Making graphs, and the trees that they are made with.
#include <mutex>

#include "bind.h"
#include "context_hmms.h"
#include "fst_algebra.h"
#include "tree_growing.h"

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

// Threads take turns to expand, since each adds to what is known of the windows.
struct SharedHmms : ContextHmms {
  using ContextHmms::ContextHmms;
  std::mutex mutex;
};

Array<int32_t> first_ids(const SharedHmms& hmms, Array<int32_t> windows, Array<int32_t> numbers) {
  const auto rows = matrix(windows);
  require(rows.cols == hmms.width() && rows.rows == span(numbers).size, "expected a window for each HMM state");
  std::vector<int32_t> ids(rows.rows);
  for (size_t i = 0; i < ids.size(); ++i) ids[i] = hmms.first_id(rows[i], span(numbers)[i]);
  return to_numpy(std::move(ids));
}

}  // namespace

void bind_graphs(py::module_& module) {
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

  py::class_<SharedHmms>(module, "ContextHmms")
      .def(py::init([](size_t width, size_t centre, Array<int32_t> nodes, Array<int32_t> asked, Array<int32_t> moves,
                       Array<int32_t> states, Array<int32_t> ids) {
        return new SharedHmms(width, centre, matrix(nodes), span(asked), matrix(moves), matrix(states), span(ids));
      }))
      .def("first_ids", first_ids)
      .def("expand", [](SharedHmms& hmms, py::handle phones) {
        return apply(phones, [&](const FstView& v) {
          const std::lock_guard<std::mutex> turn(hmms.mutex);
          return hmms.expand(v);
        });
      });
  module.def(
      "add_frames",
      [](Array<float> features, Array<int32_t> rows, py::array_t<double, py::array::c_style> sums) {
        add_frames(matrix(features), span(rows), mutable_matrix(sums));
      },
      py::arg("features"), py::arg("rows"), py::arg("sums").noconvert());
  module.def("best_split", [](Array<double> sums, Array<int32_t> rows, Array<int32_t> values, Array<bool> answers,
                              Array<double> floor, double min_count) {
    const Split split = best_split(matrix(sums), span(rows), span(values), matrix(answers), span(floor), min_count);
    return py::make_tuple(split.question, split.gain);
  });
}

}  // namespace dtlib
