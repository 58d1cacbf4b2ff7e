#include "bind.h"
#include "feature_loops.h"
#include "numbers.h"
#include "scatters.h"

namespace dtlib {

void bind_ctc(py::module_& module);
void bind_graphs(py::module_& module);
void bind_tracing(py::module_& module);

void bind_features(py::module_& module) {
  module.def("expand_quantiles", [](py::buffer body, float minimum, float range, size_t rows, size_t cols) {
    Array<float> out({rows, cols});
    expand_quantiles(Buffer(body), minimum, range, mutable_matrix(out));
    return out;
  });
  module.def("subtract_row", [](Array<float> features, Array<float> row) {
    const auto in = matrix(features);
    Array<float> out({in.rows, in.cols});
    subtract_row(in, span(row), mutable_matrix(out));
    return out;
  });
  module.def("weighted_scatters", [](Array<float> weights, Array<float> rows, const std::string& instruction_set) {
    const auto w = matrix(weights), x = matrix(rows);
    Array<double> out({w.cols, x.cols * x.cols});
    const auto result = mutable_matrix(out);
    without_gil([&] { weighted_scatters(w, x, instruction_set, result); });
    return out;
  });
  module.def("filter_frames", [](Array<float> features, Array<float> filters) {
    const auto in = matrix(features), taps = matrix(filters);
    Array<float> out({in.rows, in.cols * taps.rows});
    const auto result = mutable_matrix(out);
    without_gil([&] { filter_frames(in, taps, result); });
    return out;
  });
}

}  // namespace dtlib

PYBIND11_MODULE(_kernels, module) {
  using namespace dtlib;
  py::register_local_exception_translator([](std::exception_ptr thrown) {
    try {
      std::rethrow_exception(thrown);
    } catch (const InputError& error) {
      py::set_error(py::module_::import("dtlib.errors").attr("InputError"), error.what());
    }
  });
  module.def("parse_integers", [](py::buffer text) { return to_numpy(parse_numbers<int32_t>(Buffer(text))); });
  module.def("all_within", [](Array<int32_t> values, int32_t low, int32_t high) {
    return all_within(span(values), low, high);
  });
  module.def("parse_reals", [](py::buffer text) { return to_numpy(parse_numbers<double>(Buffer(text))); });
  bind_features(module);
  bind_gmm(module);
  bind_fmmi(module);
  bind_lattice(module);
  bind_criteria(module);
  bind_lattice_search(module);
  bind_search(module);
  bind_graphs(module);
  bind_ngrams(module);
  bind_ctc(module);
  bind_tracing(module);
}
