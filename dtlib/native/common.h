// Types shared by all kernels. Kernels know nothing of Python; the bind_*.cc files join the two.
#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <stdexcept>
#include <string>
#include <vector>

namespace dtlib {

// Bad data. Reaches Python as dtlib.errors.InputError.
struct InputError : std::runtime_error {
  using std::runtime_error::runtime_error;
};

inline void require(bool condition, const char* problem) {
  if (!condition) throw InputError(problem);
}

// A borrowed array.
template <class T>
struct Span {
  T* data = nullptr;
  size_t size = 0;

  Span() = default;
  Span(T* first, size_t count) : data(first), size(count) {}
  template <class U>
  Span(const std::vector<U>& values) : data(values.data()), size(values.size()) {}

  T& operator[](size_t i) const { return data[i]; }
  T* begin() const { return data; }
  T* end() const { return data + size; }
};

using Ints = Span<const int32_t>;
using Doubles = Span<const double>;

// A borrowed row-major matrix.
template <class T>
struct Matrix {
  T* data = nullptr;
  size_t rows = 0, cols = 0;

  T* operator[](size_t row) const { return data + row * cols; }
};

constexpr double kInfinity = std::numeric_limits<double>::infinity();

inline bool in_range(int64_t index, size_t size) { return static_cast<uint64_t>(index) < size; }

// For 0 <= low. Signs are gathered with no branch or comparison, so that any processor vectorises it.
inline bool all_within(Ints values, int32_t low, int32_t high) {
  uint32_t signs = 0;
  for (uint32_t value : values) signs |= value | (value - low) | (high - value);
  return !(signs >> 31);
}

}  // namespace dtlib
