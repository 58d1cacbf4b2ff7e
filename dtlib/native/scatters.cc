// A matrix product, of the pairs of values by the weights. The pairs are made as they are needed:
// stored, they would take longer to write and read than to multiply.
#include "scatters.h"

#include "gmm.h"
#include "simd.h"

namespace dtlib {
namespace {

// A block's values and weights stay in the first cache. A tile of two pairs by five vectors of
// weights takes ten registers, which leaves AVX2 enough for its operands.
constexpr size_t kFrames = 96, kPairs = 2, kVectors = 5, kWeights = 40;

struct Pair {
  int32_t first, second;
};

// `values` is (size, kFrames), `weights` (kFrames, kWeights), and `sums` (pairs, kWeights).
template <int N>
DTLIB_INLINE void add_block(const float* values, const float* weights, Span<const Pair> pairs, double* sums) {
  using V = Vectors<N>;
  for (size_t p = 0; p < pairs.size; p += kPairs, sums += kPairs * kWeights) {
    float products[kPairs][kFrames], tile[kPairs * kWeights];
    for (size_t i = 0; i < kPairs; ++i) {
      const float *a = values + pairs[p + i].first * kFrames, *b = values + pairs[p + i].second * kFrames;
      for (size_t t = 0; t < kFrames; t += N) V::store(V::load(a + t) * V::load(b + t), &products[i][t]);
    }
    for (size_t column = 0; column < kWeights; column += kVectors * N) {
      typename V::Floats totals[kPairs][kVectors] = {};
      for (size_t t = 0; t < kFrames; ++t)
#pragma GCC unroll 5
        for (size_t v = 0; v < kVectors; ++v) {
          const auto weight = V::load(weights + t * kWeights + column + v * N);
#pragma GCC unroll 2
          for (size_t i = 0; i < kPairs; ++i) totals[i][v] += products[i][t] * weight;
        }
#pragma GCC unroll 10
      for (size_t n = 0; n < kPairs * kVectors; ++n)
        V::store(totals[n / kVectors][n % kVectors], tile + n / kVectors * kWeights + column + n % kVectors * N);
    }
    for (size_t i = 0; i < kPairs * kWeights; ++i) sums[i] += tile[i];
  }
}

void add_block_portable(const float* values, const float* weights, Span<const Pair> pairs, double* sums) {
  add_block<4>(values, weights, pairs, sums);
}
#ifdef __x86_64__
DTLIB_AVX2 void add_block_avx2(const float* values, const float* weights, Span<const Pair> pairs, double* sums) {
  add_block<8>(values, weights, pairs, sums);
}
#endif

}  // namespace

void weighted_scatters(Matrix<const float> weights, Matrix<const float> rows, const std::string& instruction_set, Matrix<double> out) {
  const size_t size = rows.cols;
  require(weights.rows == rows.rows && out.rows == weights.cols && out.cols == size * size, "the frames and their weights differ in size");
  auto add = add_block_portable;
#ifdef __x86_64__
  if (std::string(kernels_for(instruction_set).name).rfind("avx", 0) == 0) add = add_block_avx2;
#endif
  std::vector<Pair> pairs;
  for (int32_t first = 0; size_t(first) < size; ++first)
    for (int32_t second = first; size_t(second) < size; ++second) pairs.push_back({first, second});
  while (pairs.size() % kPairs) pairs.push_back(pairs.back());

  std::vector<float> values(size * kFrames);
  alignas(64) float block[kFrames * kWeights];
  for (size_t column = 0; column < weights.cols; column += kWeights) {
    const size_t columns = std::min(kWeights, weights.cols - column);
    std::vector<double> sums(pairs.size() * kWeights);
    for (size_t first = 0; first < rows.rows; first += kFrames) {
      std::fill_n(block, kFrames * kWeights, 0);
      for (size_t t = 0; t < std::min(kFrames, rows.rows - first); ++t) {
        std::copy_n(weights[first + t] + column, columns, block + t * kWeights);
        for (size_t d = 0; d < size; ++d) values[d * kFrames + t] = rows[first + t][d];
      }
      add(values.data(), block, pairs, sums.data());
    }
    for (size_t i = 0; i < columns; ++i)
      for (size_t p = 0; p < pairs.size(); ++p) {
        const auto [a, b] = pairs[p];
        out[column + i][a * size + b] = out[column + i][b * size + a] = sums[p * kWeights + i];
      }
  }
}

}  // namespace dtlib
