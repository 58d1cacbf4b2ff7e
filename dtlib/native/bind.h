// Passing arrays between NumPy and the kernels.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include "lattice.h"

namespace dtlib {

namespace py = pybind11;

// An argument, converted if it has another type or layout.
template <class T>
using Array = py::array_t<T, py::array::c_style | py::array::forcecast>;

}  // namespace dtlib

// pybind11's own caster makes an empty array for every argument, and then sends even a fitting one
// through NumPy's conversion. On a short utterance that costs more than most kernels do.
template <class T>
struct pybind11::detail::pyobject_caster<dtlib::Array<T>> {
  using Array = dtlib::Array<T>;
  PYBIND11_TYPE_CASTER(Array, handle_type_name<Array>::name);

  pyobject_caster() : value(reinterpret_steal<Array>(handle())) {}
  bool load(handle source, bool convert) {
    if (Array::check_(source) && check_flags(source.ptr(), npy_api::NPY_ARRAY_ALIGNED_))
      value = reinterpret_borrow<Array>(source);
    else if (convert)
      value = Array::ensure(source);
    return bool(value);
  }
  static handle cast(const handle& source, return_value_policy, handle) { return source.inc_ref(); }
};

namespace dtlib {

template <class T>
Span<const T> span(const Array<T>& array) {
  return {array.data(), size_t(array.size())};
}

template <class T>
Matrix<const T> matrix(const Array<T>& array) {
  require(array.ndim() == 2, "expected a matrix");
  return {array.data(), size_t(array.shape(0)), size_t(array.shape(1))};
}

template <class T, int Flags>
Matrix<T> mutable_matrix(py::array_t<T, Flags>& array) {
  require(array.ndim() == 2, "expected a matrix");
  return {array.mutable_data(), size_t(array.shape(0)), size_t(array.shape(1))};
}

// Hands a vector over to NumPy, copying it only if it is short.
template <class T>
Array<T> to_numpy(std::vector<T>&& values) {
  if (values.size() < 4096) {
    Array<T> copy(values.size());
    std::copy(values.begin(), values.end(), copy.mutable_data());
    return copy;
  }
  auto* owned = new std::vector<T>(std::move(values));
  py::capsule owner(owned, [](void* vector) { delete static_cast<std::vector<T>*>(vector); });
  return Array<T>(owned->size(), owned->data(), owner);
}

template <class Work>
auto without_gil(Work work) {
  py::gil_scoped_release released;
  return work();
}

// The bytes of a buffer, valid while this object lives.
class Buffer {
 public:
  explicit Buffer(const py::buffer& buffer) {
    if (PyObject_GetBuffer(buffer.ptr(), &view_, PyBUF_SIMPLE)) throw py::error_already_set();
  }
  Buffer(const Buffer&) = delete;
  ~Buffer() { PyBuffer_Release(&view_); }
  operator std::string_view() const { return {static_cast<const char*>(view_.buf), size_t(view_.len)}; }

 private:
  Py_buffer view_;
};

// A lattice's arrays in the order of the fields of dtlib.lattice.Lattice.
py::tuple to_numpy(Lattice&& lattice);

// Those arrays, checked once and kept alive, as the argument of the lattice kernels.
class HeldLattice {
 public:
  HeldLattice(Array<int32_t> source, Array<int32_t> target, Array<int32_t> word,
              Array<double> graph_cost, Array<double> acoustic_cost, Array<int32_t> offsets,
              Array<int32_t> transition_ids, Array<int32_t> state_frames);
  LatticeView view;

 private:
  py::tuple arrays_;
};

void bind_criteria(py::module_& module);
void bind_features(py::module_& module);
void bind_fmmi(py::module_& module);
void bind_gmm(py::module_& module);
void bind_lattice(py::module_& module);
void bind_lattice_search(py::module_& module);
void bind_ngrams(py::module_& module);
void bind_search(py::module_& module);

}  // namespace dtlib
