// The compiler's vector types, with which a loop is written once for every instruction set.
#pragma once

#include <cstdint>
#include <cstring>

#define DTLIB_INLINE inline __attribute__((always_inline))
#define DTLIB_AVX2 __attribute__((target("avx2,fma")))
#define DTLIB_AVX512 __attribute__((target("avx512f,avx512dq,fma")))

namespace dtlib {

template <int N>
struct Vectors {
  typedef float Floats __attribute__((vector_size(4 * N)));
  typedef int32_t Integers __attribute__((vector_size(4 * N)));

  static DTLIB_INLINE Floats load(const float* from) {
    Floats values;
    std::memcpy(&values, from, sizeof values);
    return values;
  }
  static DTLIB_INLINE void store(const Floats& values, float* to) {
    std::memcpy(to, &values, sizeof values);
  }
};

}  // namespace dtlib
