#include "gmm.h"

#include <cstring>
#include <numeric>

#include "simd.h"

namespace dtlib {
namespace {

// A Gaussian's share of a frame below this adds nothing that single-precision statistics keep.
constexpr double kNegligibleCount = 1e-10;
// The same for the sum over a single frame.
constexpr double kNegligibleShare = 1e-7;

// Frames are transposed a block at a time, when they are first needed, into a ring that stays in the
// cache. A copy of the ring's first block follows its last, so that no window has to wrap around.
// The stride is an odd number of cache lines: the dimensions do not all compete for one cache set.
constexpr size_t kBlock = 16, kRing = 512, kStride = kRing + kBlock;
static_assert(kBlock >= kMaxWindow);

// Rows `first` to `first + kBlock` of `in`, with zeros for those that it lacks.
void transpose_block(Matrix<const float> in, size_t first, float* out) {
  using Four = Vectors<4>;
  if (first + kBlock > in.rows || in.cols < 4) {
    for (size_t col = 0; col < in.cols; ++col)
      for (size_t row = 0; row < kBlock; ++row)
        out[col * kStride + row] = first + row < in.rows ? in[first + row][col] : 0;
    return;
  }
  for (size_t row = 0; row < kBlock; row += 4)
    for (size_t col = 0; col < in.cols; col += 4) {
      col = std::min(col, in.cols - 4);  // the last four overlap those before
      Four::Floats v[4];
      for (size_t i = 0; i < 4; ++i) v[i] = Four::load(in[first + row + i] + col);
      // Interleaving the two halves twice transposes a four by four.
      for (int pass = 0; pass < 2; ++pass) {
        const Four::Floats a = v[0], b = v[1], c = v[2], d = v[3];
        v[0] = Four::Floats{a[0], c[0], a[1], c[1]}, v[1] = Four::Floats{a[2], c[2], a[3], c[3]};
        v[2] = Four::Floats{b[0], d[0], b[1], d[1]}, v[3] = Four::Floats{b[2], d[2], b[3], d[3]};
      }
      for (size_t i = 0; i < 4; ++i) Four::store(v[i], out + (col + i) * kStride + row);
    }
}

}  // namespace

PackedGmm::PackedGmm(Ints offsets, Doubles weights, Matrix<const double> means,
                     Matrix<const double> variances, const std::string& instruction_set)
    : dim_(means.cols), offsets_(offsets.begin(), offsets.end()) {
  require(offsets.size > 1 && offsets[0] == 0 && size_t(offsets_.back()) == weights.size &&
              means.rows == weights.size && variances.rows == weights.size && variances.cols == dim_,
          "the GMM's arrays differ in size");
  for (size_t pdf = 0; pdf < num_pdfs(); ++pdf) {
    require(offsets[pdf] < offsets[pdf + 1], "a pdf of the GMM has no Gaussians");
    largest_size_ = std::max(largest_size_, size_of(pdf));
  }
  kernels_ = &kernels_for(instruction_set);

  packed_.resize(weights.size * (2 * dim_ + 1));
  float* out = packed_.data();
  for (size_t g = 0; g < weights.size; ++g, out += 2 * dim_ + 1) {
    // The determinant is kept as mantissa and exponent: one logarithm a Gaussian, and no overflow.
    double determinant = 1;
    int exponent = 0;
    for (size_t d = 0; d < dim_; ++d) {
      const double a = std::sqrt(0.5 / variances[g][d]);
      out[1 + 2 * d] = a;
      out[2 + 2 * d] = -a * means[g][d];
      determinant *= 2 * M_PI * variances[g][d];
      if (d % 4 == 3) {
        int more;
        determinant = std::frexp(determinant, &more);
        exponent += more;
      }
    }
    out[0] = std::log(std::max(weights[g], 1e-300)) - 0.5 * (std::log(determinant) + exponent * M_LN2);
  }
}

GmmScorer::GmmScorer(std::shared_ptr<const PackedGmm> gmm, Matrix<const float> features)
    : Scorer(features.rows, gmm->num_pdfs(), gmm->kernels().window), gmm_(std::move(gmm)),
      features_(features), ring_(new float[kStride * features.cols]), block_in_(kStride / kBlock, -1),
      posteriors_(gmm_->largest_size() * window()) {
  if (features.cols != gmm_->dim())
    throw InputError("the features have dimension " + std::to_string(features.cols) +
                     " but the model has " + std::to_string(gmm_->dim()));
}

void GmmScorer::score_window(int32_t frame, int32_t pdf, float* out) {
  const size_t place = frame % kRing;
  for (size_t slot = place / kBlock, block = frame / kBlock; slot * kBlock < place + window(); ++slot, ++block)
    if (block_in_[slot] != int32_t(block)) {
      transpose_block(features_, block * kBlock, &ring_[slot * kBlock]);
      block_in_[slot] = block;
    }
  gmm_->kernels().score(gmm_->gaussians_of(pdf), gmm_->size_of(pdf), gmm_->dim(), &ring_[place], kStride,
                        posteriors_.data(), out);
}

template <class Visit>
double GmmScorer::share_out(Ints frames, Ints pdfs, Doubles weights, double negligible, Visit visit) {
  check_pairs(*this, frames, pdfs);
  require(weights.size == frames.size, "expected one weight for each frame and pdf");

  // Within a ring's worth of frames, one pdf at a time: its parameters and its sums stay in the
  // cache, and a window serves a run. Most of a cancelled numerator or denominator is zeros.
  std::vector<int32_t> given(frames.size), next(num_pdfs() + 1);
  size_t count = 0;
  for (size_t i = 0; i < frames.size; ++i) given[count] = i, count += weights[i] != 0;
  std::vector<int32_t> order(count);
  for (size_t begin = 0, end = 0; begin < count; begin = end) {
    std::fill(next.begin(), next.end(), 0);
    next[0] = begin;
    const size_t lap = frames[given[begin]] / kRing;
    for (; end < count && frames[given[end]] / kRing <= lap; ++end) ++next[pdfs[given[end]] + 1];
    std::partial_sum(next.begin(), next.end(), next.begin());
    for (size_t i = begin; i < end; ++i) order[next[pdfs[given[i]]]++] = given[i];
  }

  float scores[kMaxWindow];
  double total = 0;
  int32_t window_pdf = -1, window_start = 0;
  for (size_t i = 0; i < order.size();) {
    const int32_t frame = frames[order[i]], pdf = pdfs[order[i]];
    double weight = 0;
    for (; i < order.size() && frames[order[i]] == frame && pdfs[order[i]] == pdf; ++i)
      weight += weights[order[i]];
    if (std::abs(weight) < negligible) continue;
    if (pdf != window_pdf || !in_range(frame - window_start, window()))
      score_window(window_start = frame, window_pdf = pdf, scores);
    const int lane = frame - window_start;
    total += weight * scores[lane];
    for (size_t g = 0, row = gmm_->first_gaussian(pdf); g < gmm_->size_of(pdf); ++g, ++row) {
      const double count = weight * posteriors_[g * window() + lane];
      if (!(std::abs(count) < negligible)) visit(frame, row, count);
    }
  }
  return total;
}

AntiScorer::AntiScorer(std::shared_ptr<const PackedGmm> gmm, std::vector<int32_t> anti,
                       Matrix<const float> features)
    : Scorer(features.rows, anti.size(), gmm->kernels().window), kernels_(gmm->kernels()),
      mixtures_(gmm, features), anti_(std::move(anti)) {
  require(anti_.size() <= gmm->num_pdfs(), "there are more pdfs than mixtures");
  for (int32_t place : anti_)
    require(place == -1 || in_range(place, gmm->num_pdfs()), "an anti-model is out of range");
}

void AntiScorer::score_window(int32_t frame, int32_t pdf, float* out) {
  mixtures_.score_window(frame, pdf, out);
  if (anti_[pdf] < 0) return;
  float anti[kMaxWindow];
  mixtures_.score_window(frame, anti_[pdf], anti);
  kernels_.oppose(anti, out);
}

double GmmScorer::accumulate(Ints frames, Ints pdfs, Doubles weights, const GmmSums& sums) {
  const size_t dim = gmm_->dim(), rows = gmm_->num_gaussians();
  require(sums.count.size == rows && sums.sum.rows == rows && sums.sum_sq.rows == rows &&
              sums.sum.cols == dim && sums.sum_sq.cols == dim,
          "the statistics do not have the model's size");
  std::vector<double> x(dim);
  int32_t held = -1;
  return share_out(frames, pdfs, weights, kNegligibleCount, [&](int32_t frame, size_t row, double count) {
    if (frame != held) std::copy_n(features_[held = frame], dim, x.begin());
    sums.count[row] += count;
    gmm_->kernels().add(count, x.data(), dim, sums.sum[row], sums.sum_sq[row]);
  });
}

void GmmScorer::add_lines(Ints frames, Ints pdfs, Doubles weights, Matrix<const float> intercepts,
                          Matrix<const float> slopes, Matrix<float> out) {
  const size_t dim = gmm_->dim(), rows = gmm_->num_gaussians();
  require(intercepts.rows == rows && slopes.rows == rows && intercepts.cols == dim && slopes.cols == dim &&
              out.rows == num_frames() && out.cols == dim,
          "the derivative does not have the model's size");
  share_out(frames, pdfs, weights, kNegligibleShare, [&](int32_t frame, size_t row, float count) {
    const float *x = features_[frame], *a = intercepts[row], *b = slopes[row];
    float* __restrict sum = out[frame];
    for (size_t d = 0; d < dim; ++d) sum[d] += count * (a[d] + b[d] * x[d]);
  });
}

void GmmScorer::select(Matrix<int32_t> best, Matrix<float> shares) {
  const size_t size = gmm_->size_of(0), n = best.cols;
  require(n >= 1 && n <= size, "cannot select that many Gaussians");
  float scores[kMaxWindow];
  for (size_t frame = 0; frame < num_frames(); ++frame) {
    const size_t lane = frame % window();
    if (lane == 0) score_window(frame, 0, scores);
    int32_t* index = best[frame];
    float* share = shares[frame];
    std::fill_n(index, n, 0);
    std::fill_n(share, n, -1.0f);
    for (size_t g = 0; g < size; ++g) {
      const float posterior = posteriors_[g * window() + lane];
      if (!(posterior > share[n - 1])) continue;
      size_t place = n - 1;
      for (; place > 0 && posterior > share[place - 1]; --place)
        share[place] = share[place - 1], index[place] = index[place - 1];
      share[place] = posterior, index[place] = g;
    }
    const float total = std::accumulate(share, share + n, 0.0f);
    for (size_t i = 0; i < n; ++i) share[i] /= total;
  }
}

void check_pairs(const Scorer& scorer, Ints frames, Ints pdfs) {
  require(frames.size == pdfs.size, "expected as many frames as pdfs");
  bool ok = true;
  for (size_t i = 0; i < frames.size; ++i)
    ok &= in_range(frames[i], scorer.num_frames()) & in_range(pdfs[i], scorer.num_pdfs());
  require(ok, "a frame or a pdf is out of range");
}

}  // namespace dtlib
