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

  // G Gaussians on V vectors of frames at once, so that their multiply-adds overlap in the pipeline.
  template <int V, int G>
  static DTLIB_INLINE void densities(const Scoring& job, size_t first, const char*& ahead, size_t pace) {
    const size_t size = 2 * job.dim + 1, step = std::min<size_t>(G * pace, 64);
    const float *const gaussians = job.gaussians + first * size, *frames = job.frames;
    Floats distance[G][V] = {};
    for (size_t d = 0; d < job.dim; ++d, frames += job.stride, ahead += step) {
      __builtin_prefetch(ahead, 0, 2);
      Floats x[V];
#pragma GCC unroll 4
      for (int v = 0; v < V; ++v) x[v] = load(frames + v * N);
#pragma GCC unroll 8
      for (int g = 0; g < G; ++g) {
        const float* ab = gaussians + g * size + 1 + 2 * d;
#pragma GCC unroll 4
        for (int v = 0; v < V; ++v) {
          const Floats z = x[v] * ab[0] + ab[1];
          distance[g][v] += z * z;
        }
      }
    }
#pragma GCC unroll 8
    for (int g = 0; g < G; ++g)
#pragma GCC unroll 4
      for (int v = 0; v < V; ++v) store(gaussians[g * size] - distance[g][v], job.room + ((first + g) * V + v) * N);
  }

  template <int V, bool kPosteriors>
  static DTLIB_INLINE void score(const Scoring job, float* scores, float* rows = nullptr) {
    constexpr size_t most = V > 2 ? 2 : 5;  // what sixteen registers hold
    const size_t count = job.count;
    const char* ahead = reinterpret_cast<const char*>(job.next.size ? job.next.data : job.gaussians);
    const size_t pace = job.next.size ? 1 + 4.0f * job.next.size / (1.0f + count * job.dim) : 0;
    for (size_t g = 0, take; g < count; g += take) {
      const size_t left = count - g;
      take = left <= most ? left : most < 4 ? most : left == 6 ? 3 : 4;
      if (take == 1) densities<V, 1>(job, g, ahead, pace);
      else if (take == 2 || most == 2) densities<V, 2>(job, g, ahead, pace);
      else if (take == 3) densities<V, 3>(job, g, ahead, pace);
      else if (take == 4) densities<V, 4>(job, g, ahead, pace);
      else densities<V, most>(job, g, ahead, pace);
    }
    auto at = [&](size_t g, int v) { return job.room + (g * V + v) * N; };
    Floats best[V], total[V] = {};
    for (int v = 0; v < V; ++v) best[v] = load(at(0, v));
    for (size_t g = 1; g < count; ++g)
      for (int v = 0; v < V; ++v) best[v] = max(best[v], load(at(g, v)));
    for (size_t g = 0; g < count; ++g)
      for (int v = 0; v < V; ++v) {
        const Floats share = exp(load(at(g, v)) - best[v]);
        if (kPosteriors) store(share, at(g, v));
        total[v] += share;
      }
    for (int v = 0; v < V; ++v) {
      const Floats scale = 1.0f / total[v];
      for (size_t g = 0; kPosteriors && g < count; ++g) store(load(at(g, v)) * scale, rows + g * Shares::kMost);
      store(best[v] + log(total[v]), scores + v * N);
    }
  }

  // The larger term comes out of the logarithm, so no ratio of the two can overflow.
  static DTLIB_INLINE void oppose(const float* anti, float* scores) {
    for (int i = 0; i < kMaxWindow; i += N) {
      const Floats own = load(scores + i), excess = load(anti + i) - own;
      store(own - (max(excess, Floats{}) + log(1.0f + exp(-max(excess, -excess)))), scores + i);
    }
  }
};

typedef double TwoDoubles __attribute__((vector_size(16)));
typedef double FourDoubles __attribute__((vector_size(32)));

// A Gaussian's shares of all the frames are summed in registers, and go to memory once.
template <class Double>
DTLIB_INLINE void add(const Shares shares, double negligible, Matrix<const float> features, const GmmSums sums, double* room) {
  constexpr size_t W = sizeof(Double) / sizeof(double), kVectors = 10;
  const size_t dim = features.cols, width = padded_moments(dim);
  for (size_t i = 0; i < shares.size; ++i) {
    const float* __restrict x = features[shares.frames[i]];
    double *__restrict values = room + i * width, *__restrict squares = values + dim;
    for (size_t d = 0; d < dim; ++d) values[d] = x[d], squares[d] = values[d] * values[d];
  }
  double* __restrict const total = room + Shares::kMost * width;
  for (size_t g = 0, row = shares.first_row; g < shares.num_gaussians; ++g, ++row) {
    double counts[Shares::kMost];
    const double* moments[Shares::kMost];
    size_t size = 0;
    for (size_t i = 0; i < shares.size; ++i) {
      moments[size] = room + i * width;
      size += !(std::abs(counts[size] = shares.weights[i] * shares.posteriors[g * Shares::kMost + i]) < negligible);
    }
    if (!size) continue;
    double *__restrict const sum = sums.sum[row], *__restrict const sum_sq = sums.sum_sq[row], count = 0;
    for (size_t d = dim; d < 2 * dim; d += 8) __builtin_prefetch(sum + d), __builtin_prefetch(sum_sq + d);
    for (size_t first = 0; first < width; first += kVectors * W) {
      Double block[kVectors] = {};
      count = 0;
      for (size_t i = 0; i < size; ++i) {
        count += counts[i];
#pragma GCC unroll 10
        for (size_t v = 0; v < kVectors; ++v) {
          Double values;
          std::memcpy(&values, moments[i] + first + v * W, sizeof values);
          block[v] += counts[i] * values;
        }
      }
#pragma GCC unroll 10
      for (size_t v = 0; v < kVectors; ++v) {
        const Double values = block[v];
        std::memcpy(total + first + v * W, &values, sizeof values);
      }
    }
    sums.count[row] += count;
    for (size_t d = 0; d < dim; ++d) sum[d] += total[d], sum_sq[d] += total[dim + d];
  }
}

#define DTLIB_KERNELS(name, lanes, attributes)                                                                   \
  attributes void score_##name(const Scoring& scoring, float* scores) {                                          \
    Lanes<lanes>::score<kMaxWindow / lanes, false>(scoring, scores);                                             \
  }                                                                                                              \
  attributes void score_few_##name(const Scoring& scoring, float* scores) {                                      \
    Lanes<lanes>::score<1, false>(scoring, scores);                                                              \
  }                                                                                                              \
  attributes void posteriors_##name(const Scoring& scoring, float* scores, float* rows) {                        \
    Lanes<lanes>::score<1, true>(scoring, scores, rows);                                                         \
  }                                                                                                              \
  attributes void add_##name(const Shares& shares, double negligible, Matrix<const float> features,              \
                             const GmmSums& sums, double* room) {                                                \
    add<std::conditional_t<lanes == 4, TwoDoubles, FourDoubles>>(shares, negligible, features, sums, room);      \
  }                                                                                                              \
  attributes void oppose_##name(const float* anti, float* scores) { Lanes<lanes>::oppose(anti, scores); }        \
  const SimdKernels name{#name, lanes, score_##name, score_few_##name, posteriors_##name, add_##name, oppose_##name};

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
