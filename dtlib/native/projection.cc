// The frames that select a Gaussian meet the same rows of the matrix, so each Gaussian's work is one
// small dense product. Its rows are given by pointers, which saves gathering and scattering them.
#include "projection.h"

#include <algorithm>
#include <numeric>

#include "gmm.h"
#include "simd.h"

namespace dtlib {
namespace {

using Product = Projector::Product;

// A block of h with no larger value changes nothing that single precision keeps.
constexpr float kNegligibleValue = 1e-6f;

// An utterance uses most of the matrix, which is too large for the cache, and each block only a few
// times. So the next block is fetched, a little at each step, while this one is multiplied.
struct Prefetcher {
  const float *at, *end;

  DTLIB_INLINE void step() {
    if (end - at < 32) return;
    __builtin_prefetch(at, 0, 2);
    __builtin_prefetch(at + 16, 0, 2);
    at += 32;
  }
};

template <int N>
struct Tiles : Vectors<N> {
  using Floats = typename Vectors<N>::Floats;
  using Vectors<N>::load, Vectors<N>::store;

  // R rows by V vectors stay in registers. The first `done` columns are left as they are.
  template <int R, int V>
  static DTLIB_INLINE void tile(const Product& p, Prefetcher& ahead, size_t row, size_t col, int done = 0) {
    Floats sums[R][V] = {};
    const float* factors = p.factors + row * p.row_step;
    for (size_t k = 0; k < p.depth; ++k, factors += p.depth_step) {
      ahead.step();
      Floats from[V];
#pragma GCC unroll 4
      for (int v = 0; v < V; ++v) from[v] = load(p.from[k] + col + v * N);
#pragma GCC unroll 4
      for (int r = 0; r < R; ++r)
#pragma GCC unroll 4
        for (int v = 0; v < V; ++v) sums[r][v] += factors[r * p.row_step] * from[v];
    }
    static constexpr float kLanes[] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
#pragma GCC unroll 4
    for (int r = 0; r < R; ++r) {
      if (done) sums[r][0] = load(kLanes) < float(done) ? Floats{} : sums[r][0];
      float* to = p.to[row + r] + col;
#pragma GCC unroll 4
      for (int v = 0; v < V; ++v) store(load(to + v * N) + sums[r][v], to + v * N);
    }
  }

  template <int R>
  static DTLIB_INLINE void strip(const Product& p, Prefetcher& ahead, size_t row) {
    size_t col = 0;
    for (; col + 3 * N <= p.cols; col += 3 * N) tile<R, 3>(p, ahead, row, col);
    for (; col + N <= p.cols; col += N) tile<R, 1>(p, ahead, row, col);
    if (col < p.cols) tile<R, 1>(p, ahead, row, p.cols - N, col + N - p.cols);
  }

  static DTLIB_INLINE void multiply(const Product& p) {
    size_t row = 0;
    if (p.cols >= N) {
      Prefetcher ahead{p.next.data, p.next.data + p.next.size};
      for (; row + 4 <= p.rows; row += 4) strip<4>(p, ahead, row);
      if (p.rows - row == 3) strip<3>(p, ahead, row);
      if (p.rows - row == 2) strip<2>(p, ahead, row);
      if (p.rows - row == 1) strip<1>(p, ahead, row);
      while (ahead.end - ahead.at >= 32) ahead.step();
      return;
    }
    for (; row < p.rows; ++row)
      for (size_t k = 0; k < p.depth; ++k)
        for (size_t col = 0; col < p.cols; ++col)
          p.to[row][col] += p.factors[row * p.row_step + k * p.depth_step] * p.from[k][col];
  }
};

void multiply_portable(const Product& p) { Tiles<4>::multiply(p); }
void multiply_portable16(const Product& p) { Tiles<16>::multiply(p); }
#ifdef __x86_64__
DTLIB_AVX2 void multiply_avx2(const Product& p) { Tiles<8>::multiply(p); }
DTLIB_AVX512 void multiply_avx512(const Product& p) { Tiles<16>::multiply(p); }
#endif

// Calls visit(Gaussian, the frames that select it, their values as rows, the next Gaussian or -1).
template <class Visit>
void for_each_gaussian(const SparseFrames& h, size_t matrix_rows, Visit visit) {
  const size_t width = h.values.cols, selected = h.gaussians.cols;
  require(width > 0 && h.values.rows == h.gaussians.rows * selected, "expected values for each Gaussian");
  std::vector<std::vector<int32_t>> entries(matrix_rows / width);
  for (size_t i = 0; i < h.values.rows; ++i) {
    require(in_range(h.gaussians.data[i], entries.size()), "a selected Gaussian is out of range");
    if (std::any_of(h.values[i], h.values[i] + width, [](float x) { return std::abs(x) > kNegligibleValue; }))
      entries[h.gaussians.data[i]].push_back(i);
  }
  std::vector<float> values;
  for (size_t g = 0; g < entries.size(); ++g) {
    values.clear();
    for (int32_t& entry : entries[g]) {
      values.insert(values.end(), h.values[entry], h.values[entry] + width);
      entry /= selected;
    }
    if (values.empty()) continue;
    size_t next = g + 1;
    while (next < entries.size() && entries[next].empty()) ++next;
    visit(g, entries[g], values, next < entries.size() ? int(next) : -1);
  }
}

template <class T>
std::vector<T*> rows_at(Matrix<T> matrix, const std::vector<int32_t>& rows) {
  std::vector<T*> pointers(rows.size());
  for (size_t i = 0; i < rows.size(); ++i) pointers[i] = matrix[rows[i]];
  return pointers;
}

template <class T>
std::vector<T*> block_of(Matrix<T> matrix, size_t gaussian, size_t width) {
  std::vector<T*> pointers(width);
  for (size_t i = 0; i < width; ++i) pointers[i] = matrix[gaussian * width + i];
  return pointers;
}

template <class T>
Span<const float> span_of(Matrix<T> matrix, int gaussian, size_t width) {
  if (gaussian < 0) return {matrix.data, 0};
  return {matrix[gaussian * width], width * matrix.cols};
}

void add_scaled(float weight, const float* __restrict from, size_t size, float* __restrict to) {
  for (size_t i = 0; i < size; ++i) to[i] += weight * from[i];
}

}  // namespace

Projector::Projector(Ints blocks, Ints shifts, Doubles weights, size_t dim,
                     const std::string& instruction_set)
    : dim_(dim), multiply_(multiply_portable) {
  require(blocks.size == shifts.size && blocks.size == weights.size, "the contexts' arrays differ in size");
  for (size_t i = 0; i < blocks.size; ++i) {
    require(blocks[i] >= 0, "a context's number is negative");
    terms_.push_back({blocks[i], shifts[i], float(weights[i])});
    cols_ = std::max(cols_, (size_t(blocks[i]) + 1) * dim);
  }
  const std::string chosen = kernels_for(instruction_set).name;
  if (chosen == "portable16") multiply_ = multiply_portable16;
#ifdef __x86_64__
  if (chosen == "avx2") multiply_ = multiply_avx2;
  if (chosen == "avx512") multiply_ = multiply_avx512;
#endif
}

// Calls visit(weight, place in the output, place in z). Frames beyond the ends count as zero.
template <class Visit>
void Projector::for_each_term(size_t frames, Visit visit) const {
  for (int64_t t = 0; t < int64_t(frames); ++t)
    for (const Term& term : terms_)
      if (in_range(t + term.shift, frames))
        visit(term.weight, t * dim_, (t + term.shift) * cols_ + term.block * dim_);
}

void Projector::forward(const SparseFrames& h, Matrix<const float> matrix, Matrix<float> out) const {
  const size_t frames = h.gaussians.rows, width = h.values.cols;
  require(matrix.cols == cols_ && out.rows == frames && out.cols == dim_, "the projection has another size");
  std::vector<float> z(frames * cols_);
  for_each_gaussian(h, matrix.rows, [&](size_t g, const auto& users, const auto& values, int next) {
    multiply_({values.data(), width, 1, block_of(matrix, g, width).data(),
               rows_at(Matrix<float>{z.data(), frames, cols_}, users).data(), users.size(), width, cols_,
               span_of(matrix, next, width)});
  });
  std::fill_n(out.data, frames * dim_, 0.0f);
  for_each_term(frames, [&](float weight, size_t in_output, size_t in_z) {
    add_scaled(weight, &z[in_z], dim_, out.data + in_output);
  });
}

void Projector::backward(const SparseFrames& h, Matrix<const float> by_output, Matrix<float> net,
                         Matrix<float> gross) const {
  const size_t frames = h.gaussians.rows, width = h.values.cols;
  require(by_output.rows == frames && by_output.cols == dim_ && net.cols == cols_ &&
              gross.cols == cols_ && gross.rows == net.rows,
          "the statistics have another size");
  std::vector<float> by_z(frames * cols_);
  for_each_term(frames, [&](float weight, size_t in_output, size_t in_z) {
    add_scaled(weight, by_output.data + in_output, dim_, &by_z[in_z]);
  });
  auto add_products = [&](size_t g, const auto& users, const auto& values, int next, Matrix<float> sums) {
    multiply_({values.data(), 1, width, rows_at(Matrix<float>{by_z.data(), frames, cols_}, users).data(),
               block_of(sums, g, width).data(), width, users.size(), cols_, span_of(sums, next, width)});
  };
  for_each_gaussian(h, net.rows, [&](size_t g, const auto& users, const auto& values, int next) {
    add_products(g, users, values, next, net);
  });
  // |a b| = |a| |b|, so the magnitudes are one more product and need no test of signs.
  for (float& x : by_z) x = std::abs(x);
  for_each_gaussian(h, net.rows, [&](size_t g, const auto& users, auto& values, int next) {
    for (float& x : values) x = std::abs(x);
    add_products(g, users, values, next, gross);
  });
}

}  // namespace dtlib
