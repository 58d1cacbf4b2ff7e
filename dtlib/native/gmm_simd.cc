// The GMM inner loops, written once with the compiler's vector types and instantiated for each
// instruction set. The choice is made at run time, because the nodes of a grid differ.
#include "gmm.h"
#include "simd.h"

namespace dtlib {
namespace {

template <int N>
struct Lanes : Vectors<N> {
  using Floats = typename Vectors<N>::Floats;
  using Integers = typename Vectors<N>::Integers;
  using Vectors<N>::load, Vectors<N>::store;

  static DTLIB_INLINE Floats max(const Floats& a, const Floats& b) { return a > b ? a : b; }

  // exp(x) for x <= 0, as 2^n * exp(r) with |r| <= ln(2)/2. It stops at exp(-60), which keeps
  // products of posteriors clear of the slow denormal range.
  static DTLIB_INLINE Floats exp(const Floats& argument) {
    const Floats x = max(argument, Floats{} - 60.0f);
    const Integers n = __builtin_convertvector(x * 1.44269504f - 0.5f, Integers);
    const Floats whole = __builtin_convertvector(n, Floats);
    const Floats r = x - whole * 0.693359375f + whole * 2.12194440e-4f;  // ln 2 in two parts
    Floats series = r * (1.0f / 720) + 1.0f / 120;
    for (float coefficient : {1.0f / 24, 1.0f / 6, 0.5f, 1.0f, 1.0f}) series = series * r + coefficient;
    return series * Floats((n + 127) << 23);
  }

  // log(x) for x >= 1, as n ln 2 + 2 atanh((m - 1) / (m + 1)) with m within a factor sqrt(2) of 1.
  static DTLIB_INLINE Floats log(const Floats& x) {
    const Integers n = (Integers(x) - 0x3f3504f3) >> 23;
    const Floats m = Floats(Integers(x) - (n << 23));
    const Floats s = (m - 1.0f) / (m + 1.0f), s2 = s * s;
    const Floats series = ((s2 * (2.0f / 7) + 2.0f / 5) * s2 + 2.0f / 3) * s2 + 2.0f;
    return __builtin_convertvector(n, Floats) * 0.693147181f + s * series;
  }

  // G Gaussians at once, so that their multiply-adds overlap in the pipeline.
  template <int G>
  static DTLIB_INLINE void densities(const float* gaussians, size_t dim, const float* frames,
                                     size_t stride, float* out) {
    const size_t size = 2 * dim + 1;
    Floats distance[G] = {};
    for (size_t d = 0; d < dim; ++d) {
      const Floats x = load(frames + d * stride);
#pragma GCC unroll 8
      for (int g = 0; g < G; ++g) {
        const float* ab = gaussians + g * size + 1 + 2 * d;
        const Floats z = x * ab[0] + ab[1];
        distance[g] += z * z;
      }
    }
#pragma GCC unroll 8
    for (int g = 0; g < G; ++g) store(gaussians[g * size] - distance[g], out + g * N);
  }

  static DTLIB_INLINE void score(const float* gaussians, size_t count, size_t dim, const float* frames,
                                 size_t stride, float* posteriors, float* scores) {
    for (size_t g = 0; g < count;) {
      const float* next = gaussians + g * (2 * dim + 1);
      float* out = posteriors + g * N;
      const size_t left = count - g, take = left > 5 ? (left == 6 ? 3 : 4) : left;
      switch (take) {
        case 1: densities<1>(next, dim, frames, stride, out); break;
        case 2: densities<2>(next, dim, frames, stride, out); break;
        case 3: densities<3>(next, dim, frames, stride, out); break;
        case 4: densities<4>(next, dim, frames, stride, out); break;
        default: densities<5>(next, dim, frames, stride, out);
      }
      g += take;
    }
    Floats best = load(posteriors), total = {};
    for (size_t g = 1; g < count; ++g) best = max(best, load(posteriors + g * N));
    for (size_t g = 0; g < count; ++g) {
      const Floats share = exp(load(posteriors + g * N) - best);
      store(share, posteriors + g * N);
      total += share;
    }
    const Floats scale = 1.0f / total;
    for (size_t g = 0; g < count; ++g) store(load(posteriors + g * N) * scale, posteriors + g * N);
    store(best + log(total), scores);
  }

  // The larger term comes out of the logarithm, so no ratio of the two can overflow.
  static DTLIB_INLINE void oppose(const float* anti, float* scores) {
    const Floats own = load(scores), excess = load(anti) - own;
    store(own - (max(excess, Floats{}) + log(1.0f + exp(-max(excess, -excess)))), scores);
  }
};

DTLIB_INLINE void add(double weight, const double* __restrict x, size_t dim, double* __restrict sum,
                      double* __restrict sum_sq) {
  for (size_t d = 0; d < dim; ++d) {
    sum[d] += weight * x[d];
    sum_sq[d] += weight * x[d] * x[d];
  }
}

#define DTLIB_KERNELS(name, lanes, attributes)                                                     \
  attributes void score_##name(const float* gaussians, size_t count, size_t dim,                   \
                               const float* frames, size_t stride, float* posteriors,              \
                               float* scores) {                                                    \
    Lanes<lanes>::score(gaussians, count, dim, frames, stride, posteriors, scores);                \
  }                                                                                                \
  attributes void add_##name(double weight, const double* x, size_t dim, double* sum,              \
                             double* sum_sq) {                                                     \
    add(weight, x, dim, sum, sum_sq);                                                              \
  }                                                                                                \
  attributes void oppose_##name(const float* anti, float* scores) {                                \
    Lanes<lanes>::oppose(anti, scores);                                                            \
  }                                                                                                \
  const SimdKernels name{#name, lanes, score_##name, add_##name, oppose_##name};

DTLIB_KERNELS(portable, 4, )
// The AVX-512 code on any processor, so that it can be tested where there is no AVX-512.
DTLIB_KERNELS(portable16, 16, )
#ifdef __x86_64__
DTLIB_KERNELS(avx2, 8, DTLIB_AVX2)
DTLIB_KERNELS(avx512, 16, DTLIB_AVX512)
#endif

}  // namespace

std::vector<const SimdKernels*> available_kernels() {
  std::vector<const SimdKernels*> kernels;
#ifdef __x86_64__
  if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq")) kernels.push_back(&avx512);
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) kernels.push_back(&avx2);
#endif
  kernels.insert(kernels.end(), {&portable, &portable16});
  return kernels;
}

const SimdKernels& kernels_for(const std::string& instruction_set) {
  for (const SimdKernels* kernels : available_kernels())
    if (instruction_set.empty() || instruction_set == kernels->name) return *kernels;
  throw InputError("this processor has no instruction set '" + instruction_set + "'");
}

}  // namespace dtlib
