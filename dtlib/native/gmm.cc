#include "gmm.h"

#include <cstring>
#include <numeric>
#include <utility>

#include "room.h"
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

template <class T>
void PackedGmm::prepare(Doubles weights, Matrix<const T> first, Matrix<const T> second, const std::string& instruction_set) {
  require(offsets_.size() > 1 && offsets_[0] == 0 && size_t(offsets_.back()) == weights.size &&
              first.rows == weights.size && second.rows == weights.size && second.cols == dim_,
          "the GMM's arrays differ in size");
  for (size_t pdf = 0; pdf < num_pdfs(); ++pdf) {
    require(offsets_[pdf] < offsets_[pdf + 1], "a pdf of the GMM has no Gaussians");
    largest_size_ = std::max(largest_size_, size_of(pdf));
  }
  kernels_ = &kernels_for(instruction_set);
  size_t bytes = weights.size * (2 * dim_ + 1) * sizeof(float);
  const size_t page = bytes > kHugePage ? kHugePage : 64;
  bytes = (bytes + page - 1) / page * page;
  packed_.reset(static_cast<float*>(std::aligned_alloc(page, bytes)));
  if (!packed_) throw std::bad_alloc();
  prefer_huge_pages(packed_.get(), bytes);
}

void PackedGmm::pack(size_t row, double weight, const double* means, const double* variances) {
  float* const out = &packed_[row * (2 * dim_ + 1)];
  for (size_t d = 0; d < dim_; ++d) {
    const double a = std::sqrt(0.5 / variances[d]);
    out[1 + 2 * d] = a, out[2 + 2 * d] = -a * means[d];
  }
  out[0] = std::log(std::max(weight, 1e-300)) - 0.5 * (log_product({variances, dim_}) + dim_ * std::log(2 * M_PI));
}

PackedGmm::PackedGmm(Ints offsets, Doubles weights, Matrix<const double> means,
                     Matrix<const double> variances, const std::string& instruction_set)
    : dim_(means.cols), offsets_(offsets.begin(), offsets.end()) {
  prepare(weights, means, variances, instruction_set);
  for (size_t g = 0; g < weights.size; ++g) pack(g, weights[g], means[g], variances[g]);
}

PackedGmm::PackedGmm(Ints offsets, Doubles weights, Matrix<const float> scaled_means,
                     Matrix<const float> precisions, const std::string& instruction_set)
    : dim_(scaled_means.cols), offsets_(offsets.begin(), offsets.end()) {
  prepare(weights, scaled_means, precisions, instruction_set);
  std::vector<double> means(dim_), variances(dim_);
  for (size_t g = 0; g < weights.size; ++g) {
    for (size_t d = 0; d < dim_; ++d) means[d] = scaled_means[g][d] * (variances[d] = 1.0 / precisions[g][d]);
    pack(g, weights[g], means.data(), variances.data());
  }
}

// The product is kept as mantissa and exponent: one logarithm, and no overflow.
double log_product(Doubles values) {
  double product = 1;
  int64_t exponent = 0;
  for (size_t first = 0; first < values.size; first += 512) {
    double mantissas[2] = {1, 1};
    for (size_t i = first; i < std::min(first + 512, values.size); ++i) {
      uint64_t bits;
      std::memcpy(&bits, &values[i], sizeof bits);
      exponent += int64_t(bits >> 52) - 1023;
      bits = (bits & ((uint64_t{1} << 52) - 1)) | uint64_t{1023} << 52;
      double mantissa;
      std::memcpy(&mantissa, &bits, sizeof bits);
      mantissas[0] = std::exchange(mantissas[1], mantissas[0] * mantissa);
    }
    int more;
    product = std::frexp(product * mantissas[0] * mantissas[1], &more);
    exponent += more;
  }
  return std::log(product) + exponent * M_LN2;
}

GmmScorer::GmmScorer(std::shared_ptr<const PackedGmm> gmm, Matrix<const float> features)
    : Scorer(features.rows, gmm->num_pdfs(), kMaxWindow), gmm_(std::move(gmm)),
      features_(features), ring_(new float[kStride * features.cols]), block_in_(kStride / kBlock, -1),
      posteriors_(gmm_->largest_size() * window()) {
  if (features.cols != gmm_->dim())
    throw InputError("the features have dimension " + std::to_string(features.cols) +
                     " but the model has " + std::to_string(gmm_->dim()));
}

Scoring GmmScorer::prepare(int32_t frame, int32_t pdf) {
  const size_t place = frame % kRing;
  for (size_t slot = place / kBlock, block = frame / kBlock; slot * kBlock < place + window(); ++slot, ++block)
    if (block_in_[slot] != int32_t(block)) {
      transpose_block(features_, block * kBlock, &ring_[slot * kBlock]);
      block_in_[slot] = block;
    }
  return {gmm_->gaussians_of(pdf).data, gmm_->size_of(pdf), gmm_->dim(), &ring_[place], kStride,
          std::exchange(next_, {}), posteriors_.data()};
}

void GmmScorer::score_window(int32_t frame, int32_t pdf, float* out) { gmm_->kernels().score(prepare(frame, pdf), out); }

// Within a ring's worth of frames, one pdf at a time: its parameters and its sums stay in the cache,
// and a window serves a run. Calls visit(pdf, the places of its wanted pairs).
template <class Wanted, class Visit>
void GmmScorer::by_pdf(Ints frames, Ints pdfs, Wanted wanted, Visit visit) {
  std::vector<int32_t> given(frames.size), order(frames.size), used(std::min(frames.size, num_pdfs()) + 1), next(num_pdfs());
  size_t count = 0;
  for (size_t i = 0; i < frames.size; ++i) given[count] = i, count += wanted(i);
  for (size_t begin = 0, end = 0; begin < count; begin = end) {
    size_t num_used = 0;
    for (const size_t lap = frames[given[begin]] / kRing; end < count && frames[given[end]] / kRing <= lap; ++end)
      num_used += !next[used[num_used] = pdfs[given[end]]]++;
    for (size_t n = 0, first = 0; n < num_used; ++n) first += std::exchange(next[used[n]], first);
    for (size_t i = begin; i < end; ++i) order[next[pdfs[given[i]]]++] = given[i];
    for (size_t n = 0, first = 0; n < num_used; ++n) {
      if (n + 1 < num_used) expect(used[n + 1]);
      const size_t last = std::exchange(next[used[n]], 0);
      visit(used[n], Ints(&order[first], last - first));
      first = last;
    }
  }
}

void GmmScorer::score_pairs(Ints frames, Ints pdfs, double* out) {
  const SimdKernels& kernels = gmm_->kernels();
  by_pdf(frames, pdfs, [](size_t) { return true; }, [&](int32_t pdf, Ints places) {
    for (size_t begin = 0, end = 0; begin < places.size; begin = end) {
      const int32_t start = frames[places[begin]];
      int32_t lanes = 0;
      for (; end < places.size && in_range(frames[places[end]] - start, kMaxWindow); ++end) lanes |= frames[places[end]] - start;
      float scores[kMaxWindow];
      (lanes < kernels.lanes ? kernels.score_few : kernels.score)(prepare(start, pdf), scores);
      for (size_t i = begin; i < end; ++i) out[places[i]] = scores[frames[places[i]] - start];
    }
  });
}

template <class Visit>
double GmmScorer::share_out(Ints frames, Ints pdfs, Doubles weights, double negligible, Visit visit) {
  check_pairs(*this, frames, pdfs);
  require(weights.size == frames.size, "expected one weight for each frame and pdf");
  const SimdKernels& kernels = gmm_->kernels();
  const int32_t lanes = kernels.lanes;
  constexpr size_t kAtOnce = 1024;
  const std::unique_ptr<Share[]> shares(new Share[kAtOnce + gmm_->largest_size() * lanes + 1]);
  size_t count = 0;
  double total = 0;
  // Most of a cancelled numerator or denominator is zeros.
  by_pdf(frames, pdfs, [&](size_t i) { return !(std::abs(weights[i]) < negligible); }, [&](int32_t pdf, Ints places) {
    for (size_t i = 0; i < places.size;) {
      const int32_t start = frames[places[i]], first = gmm_->first_gaussian(pdf), size = gmm_->size_of(pdf);
      double weight[kMaxWindow] = {};
      int32_t width = 0;
      for (int32_t lane; i < places.size && in_range(lane = frames[places[i]] - start, lanes); ++i)
        weight[lane] += weights[places[i]], width = std::max(width, lane + 1);
      float scores[kMaxWindow];
      kernels.posteriors(prepare(start, pdf), scores);
      for (int32_t lane = 0; lane < width; ++lane) {
        if (weight[lane] == 0) continue;
        total += weight[lane] * scores[lane];
        const float* const posteriors = &posteriors_[lane];
        for (int32_t g = 0; g < size; ++g) {
          const double share = weight[lane] * posteriors[g * lanes];
          shares[count] = {start + lane, first + g, share};
          count += !(std::abs(share) < negligible);
        }
      }
      if (count >= kAtOnce) visit(Span<const Share>(shares.get(), std::exchange(count, 0)));
    }
  });
  visit(Span<const Share>(shares.get(), count));
  return total;
}

AntiScorer::AntiScorer(std::shared_ptr<const PackedGmm> gmm, std::vector<int32_t> anti,
                       Matrix<const float> features)
    : Scorer(features.rows, anti.size(), kMaxWindow), kernels_(gmm->kernels()),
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
  return share_out(frames, pdfs, weights, kNegligibleCount,
                   [&](Span<const Share> shares) { gmm_->kernels().add(shares, features_, sums); });
}

void GmmScorer::add_lines(Ints frames, Ints pdfs, Doubles weights, Matrix<const float> intercepts,
                          Matrix<const float> slopes, Matrix<float> out) {
  const size_t dim = gmm_->dim(), rows = gmm_->num_gaussians();
  require(intercepts.rows == rows && slopes.rows == rows && intercepts.cols == dim && slopes.cols == dim &&
              out.rows == num_frames() && out.cols == dim,
          "the derivative does not have the model's size");
  share_out(frames, pdfs, weights, kNegligibleShare, [&](Span<const Share> shares) {
    for (const Share& share : shares) {
      const float count = share.count, *x = features_[share.frame], *a = intercepts[share.row], *b = slopes[share.row];
      float* __restrict sum = out[share.frame];
      for (size_t d = 0; d < dim; ++d) sum[d] += count * (a[d] + b[d] * x[d]);
    }
  });
}

void GmmScorer::select(Matrix<int32_t> best, Matrix<float> shares) {
  const size_t size = gmm_->size_of(0), n = best.cols, lanes = gmm_->kernels().lanes;
  require(n >= 1 && n <= size, "cannot select that many Gaussians");
  float scores[kMaxWindow];
  for (size_t frame = 0; frame < num_frames(); ++frame) {
    const size_t lane = frame % lanes;
    if (lane == 0) gmm_->kernels().posteriors(prepare(frame, 0), scores);
    int32_t* index = best[frame];
    float* share = shares[frame];
    std::fill_n(index, n, 0);
    std::fill_n(share, n, -1.0f);
    for (size_t g = 0; g < size; ++g) {
      const float posterior = posteriors_[g * lanes + lane];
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
