#include "gmm.h"

#include <cstring>
#include <numeric>
#include <utility>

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

// Puts four frames side by side, a dimension every `stride` floats.
DTLIB_INLINE void transpose_four(const float* const* frames, size_t dim, float* out, size_t stride) {
  using Four = Vectors<4>;
  const float* const in[] = {frames[0], frames[1], frames[2], frames[3]};
  if (dim < 4) {
    for (size_t d = 0; d < dim; ++d) Four::store(Four::Floats{in[0][d], in[1][d], in[2][d], in[3][d]}, out + d * stride);
    return;
  }
  for (size_t col = 0; col < dim; col += 4) {
    col = std::min(col, dim - 4);  // the last four overlap those before
    Four::Floats v[4];
    for (size_t i = 0; i < 4; ++i) v[i] = Four::load(in[i] + col);
    // Interleaving the two halves twice transposes a four by four.
    for (int pass = 0; pass < 2; ++pass) {
      const Four::Floats a = v[0], b = v[1], c = v[2], d = v[3];
      v[0] = Four::Floats{a[0], c[0], a[1], c[1]}, v[1] = Four::Floats{a[2], c[2], a[3], c[3]};
      v[2] = Four::Floats{b[0], d[0], b[1], d[1]}, v[3] = Four::Floats{b[2], d[2], b[3], d[3]};
    }
    for (size_t i = 0; i < 4; ++i) Four::store(v[i], out + (col + i) * stride);
  }
}

// Rows `first` to `first + kBlock` of `in`. The last stands in for those that it lacks.
void transpose_block(Matrix<const float> in, size_t first, float* out) {
  const float* rows[kBlock];
  for (size_t i = 0; i < kBlock; ++i) rows[i] = in[std::min(first + i, in.rows - 1)];
  for (size_t i = 0; i < kBlock; i += 4) transpose_four(rows + i, in.cols, out + i, kStride);
}

// Asks for a frame that is soon to be gathered.
DTLIB_INLINE void fetch(const float* frame, size_t dim) {
  __builtin_prefetch(frame), __builtin_prefetch(frame + dim / 2), __builtin_prefetch(frame + dim);
}

template <class T>
T* at_cache_line(std::vector<T>& room) {
  return room.data() + -uintptr_t(room.data()) % 64 / sizeof(T);
}

}  // namespace

GmmScorer::GmmScorer(std::shared_ptr<const PackedGmm> gmm, Matrix<const float> features)
    : Scorer(features.rows, gmm->num_pdfs(), kMaxWindow), gmm_(std::move(gmm)),
      features_(features), ring_(new float[kStride * features.cols]), block_in_(kStride / kBlock, -1),
      room_((gmm_->largest_size() + 1) * kMaxWindow), gathered_((features.cols + 1) * kMaxWindow) {
  if (features.cols != gmm_->dim())
    throw InputError("the features have dimension " + std::to_string(features.cols) +
                     " but the model has " + std::to_string(gmm_->dim()));
}

Scoring GmmScorer::scoring(int32_t pdf, const float* frames, size_t stride) {
  return {gmm_->gaussians_of(pdf).data, gmm_->size_of(pdf), gmm_->dim(), frames, stride, std::exchange(next_, {}), at_cache_line(room_)};
}

void GmmScorer::score_window(int32_t frame, int32_t pdf, float* out) {
  const size_t place = frame % kRing;
  for (size_t slot = place / kBlock, block = frame / kBlock; slot * kBlock < place + window(); ++slot, ++block)
    if (block_in_[slot] != int32_t(block)) {
      transpose_block(features_, block * kBlock, &ring_[slot * kBlock]);
      block_in_[slot] = block;
    }
  gmm_->kernels().score(scoring(pdf, &ring_[place], kStride), out);
}

// The lanes that are left over keep earlier frames, whose scores mean nothing.
Scoring GmmScorer::gathered(int32_t pdf, Ints frames) {
  float* const out = at_cache_line(gathered_);
  for (size_t first = 0; first < frames.size; first += 4) {
    const float* rows[4];
    for (size_t i = 0; i < 4; ++i) rows[i] = features_[frames[std::min(first + i, frames.size - 1)]];
    transpose_four(rows, features_.cols, out + first, kMaxWindow);
  }
  return scoring(pdf, out, kMaxWindow);
}

// Taking a pdf's frames together fills the lanes, and its parameters and sums are fetched only once.
template <class Wanted, class Visit>
void GmmScorer::by_pdf(Ints pdfs, Wanted wanted, Visit visit) {
  const std::unique_ptr<int32_t[]> given(new int32_t[2 * pdfs.size + Shares::kMost]);
  int32_t* const order = given.get() + pdfs.size;
  std::vector<int32_t> used(num_pdfs()), next(num_pdfs());
  size_t count = 0, num_used = 0;
  for (size_t i = 0; i < pdfs.size; ++i) given[count] = i, count += wanted(i);
  for (size_t i = 0; i < count; ++i) ++next[pdfs[given[i]]];
  for (size_t pdf = 0, first = 0; pdf < next.size(); ++pdf) {
    used[num_used] = pdf, num_used += next[pdf] != 0;
    first += std::exchange(next[pdf], first);
  }
  for (size_t i = 0; i < count; ++i) order[next[pdfs[given[i]]]++] = given[i];
  std::fill_n(order + count, Shares::kMost, 0);
  for (size_t n = 0, first = 0; n < num_used; first = next[used[n++]]) {
    if (n + 1 < num_used) expect(used[n + 1]);
    visit(used[n], Ints(order + first, next[used[n]] - first));
  }
}

void GmmScorer::score_pairs(Ints frames, Ints pdfs, double* out) {
  const SimdKernels& kernels = gmm_->kernels();
  by_pdf(pdfs, [](size_t) { return true; }, [&](int32_t pdf, Ints places) {
    for (size_t begin = 0, end = 0; begin < places.size; begin = end) {
      int32_t distinct[kMaxWindow], size = 0;
      for (int32_t latest = -1; end < places.size && size < kMaxWindow; ++end) {
        fetch(features_[frames[places[end + kMaxWindow]]], features_.cols);
        const int32_t frame = distinct[size] = frames[places[end]];
        size += std::exchange(latest, frame) != frame;
      }
      float scores[kMaxWindow];
      (size <= kernels.lanes ? kernels.score_few : kernels.score)(gathered(pdf, Ints(distinct, size)), scores);
      for (size_t i = begin, lane = 0; i < end; ++i) {
        lane += i > begin && frames[places[i]] != frames[places[i - 1]];
        out[places[i]] = scores[lane];
      }
    }
  });
}

template <class Visit>
double GmmScorer::share_out(Ints frames, Ints pdfs, Doubles weights, double negligible, Visit visit) {
  check_pairs(*this, frames, pdfs);
  require(weights.size == frames.size, "expected one weight for each frame and pdf");
  const SimdKernels& kernels = gmm_->kernels();
  std::vector<float> posteriors(gmm_->largest_size() * Shares::kMost);
  double total = 0;
  // Most of a cancelled numerator or denominator is zeros.
  by_pdf(pdfs, [&](size_t i) { return !(std::abs(weights[i]) < negligible); }, [&](int32_t pdf, Ints places) {
    for (size_t i = 0; i < places.size;) {
      int32_t distinct[Shares::kMost];
      double weight[Shares::kMost] = {};
      size_t size = 0;
      for (int32_t latest = -1; i < places.size && size < Shares::kMost; ++i) {
        const int32_t near = places[i + kMaxWindow], far = places[i + Shares::kMost];
        fetch(features_[frames[near]], features_.cols), __builtin_prefetch(&frames[far]), __builtin_prefetch(&weights[far]);
        const int32_t frame = distinct[size] = frames[places[i]];
        size += std::exchange(latest, frame) != frame;
        weight[size - 1] += weights[places[i]];
      }
      float scores[Shares::kMost];
      for (size_t first = 0; first < size; first += kernels.lanes) {
        const Ints some(distinct + first, std::min<size_t>(kernels.lanes, size - first));
        kernels.posteriors(gathered(pdf, some), scores + first, &posteriors[first]);
      }
      for (size_t n = 0; n < size; ++n) total += weight[n] * scores[n];
      visit(Shares{gmm_->first_gaussian(pdf), gmm_->size_of(pdf), size, distinct, weight, posteriors.data()});
    }
  });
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
  std::vector<double> room((Shares::kMost + 1) * padded_moments(dim) + 8);
  return share_out(frames, pdfs, weights, kNegligibleCount, [&](const Shares& shares) {
    gmm_->kernels().add(shares, kNegligibleCount, features_, sums, at_cache_line(room));
  });
}

void GmmScorer::add_lines(Ints frames, Ints pdfs, Doubles weights, Matrix<const float> intercepts,
                          Matrix<const float> slopes, Matrix<float> out) {
  const size_t dim = gmm_->dim(), rows = gmm_->num_gaussians();
  require(intercepts.rows == rows && slopes.rows == rows && intercepts.cols == dim && slopes.cols == dim &&
              out.rows == num_frames() && out.cols == dim,
          "the derivative does not have the model's size");
  share_out(frames, pdfs, weights, kNegligibleShare, [&](const Shares& shares) {
    for (size_t g = 0; g < shares.num_gaussians; ++g)
      for (size_t i = 0; i < shares.size; ++i) {
        const float count = shares.weights[i] * shares.posteriors[g * Shares::kMost + i];
        if (std::abs(count) < kNegligibleShare) continue;
        const float *x = features_[shares.frames[i]], *a = intercepts[shares.first_row + g], *b = slopes[shares.first_row + g];
        float* __restrict sum = out[shares.frames[i]];
        for (size_t d = 0; d < dim; ++d) sum[d] += count * (a[d] + b[d] * x[d]);
      }
  });
}

void GmmScorer::select(Matrix<int32_t> best, Matrix<float> shares) {
  const size_t size = gmm_->size_of(0), n = best.cols, lanes = gmm_->kernels().lanes;
  require(n >= 1 && n <= size, "cannot select that many Gaussians");
  float scores[kMaxWindow];
  std::vector<float> posteriors(size * Shares::kMost);
  for (size_t frame = 0; frame < num_frames(); ++frame) {
    const size_t lane = frame % lanes;
    if (lane == 0) {
      int32_t frames[kMaxWindow];
      std::iota(frames, frames + lanes, frame);
      gmm_->kernels().posteriors(gathered(0, {frames, std::min(lanes, num_frames() - frame)}), scores, posteriors.data());
    }
    int32_t* index = best[frame];
    float* share = shares[frame];
    std::fill_n(index, n, 0);
    std::fill_n(share, n, -1.0f);
    for (size_t g = 0; g < size; ++g) {
      const float posterior = posteriors[g * Shares::kMost + lane];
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
