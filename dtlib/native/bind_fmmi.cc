#include "bind.h"
#include "projection.h"

namespace dtlib {

void bind_fmmi(py::module_& module) {
  using Sums = py::array_t<float, py::array::c_style>;
  py::class_<Projector>(module, "Projector")
      .def(py::init([](Array<int32_t> blocks, Array<int32_t> shifts, Array<double> weights, size_t dim,
                       const std::string& instruction_set) {
        return Projector(span(blocks), span(shifts), span(weights), dim, instruction_set);
      }))
      .def("forward",
           [](const Projector& self, Array<int32_t> gaussians, Array<float> values, Array<float> projection) {
             const SparseFrames h{matrix(gaussians), matrix(values)};
             Array<float> out({h.gaussians.rows, self.dim()});
             without_gil([&] { self.forward(h, matrix(projection), mutable_matrix(out)); });
             return out;
           })
      .def(
          "backward",
          [](const Projector& self, Array<int32_t> gaussians, Array<float> values, Array<float> by_output,
             Sums net, Sums gross) {
            const SparseFrames h{matrix(gaussians), matrix(values)};
            without_gil([&] { self.backward(h, matrix(by_output), mutable_matrix(net), mutable_matrix(gross)); });
          },
          py::arg("gaussians"), py::arg("values"), py::arg("by_output"), py::arg("net").noconvert(),
          py::arg("gross").noconvert());
}

}  // namespace dtlib
