// Scoring and accumulation for diagonal Gaussian mixtures.
#pragma once

#include <cstdlib>
#include <memory>

#include "scorer.h"

namespace dtlib {

// Occupancy-weighted sums, one row per Gaussian.
struct GmmSums {
  Span<double> count;
  Matrix<double> sum, sum_sq;
};

// Some weighted frames of one pdf, and its Gaussians' posteriors on them.
struct Shares {
  static constexpr size_t kMost = 32;
  size_t first_row, num_gaussians, size;
  const int32_t* frames;
  const double* weights;
  const float* posteriors;  // (num_gaussians, kMost)
};

// Some frames, and a mixture to score them against.
struct Scoring {
  const float* gaussians;
  size_t count, dim;
  const float* frames;  // one dimension every `stride` floats
  size_t stride;
  // A model is not in the cache, and waiting for a mixture takes longer than scoring it. So the
  // next is fetched meanwhile.
  Span<const float> next;
  float* room;  // for (count, kMaxWindow) values
};

// Values and their squares, in whole blocks of what the registers hold.
inline size_t padded_moments(size_t dim) { return (2 * dim + 39) / 40 * 40; }

// The inner loops, compiled once for each instruction set (gmm_simd.cc).
struct SimdKernels {
  const char* name;
  int lanes;
  // Scores kMaxWindow frames.
  void (*score)(const Scoring& scoring, float* scores);
  // Scores `lanes` frames.
  void (*score_few)(const Scoring& scoring, float* scores);
  // The same, and writes each Gaussian's posteriors to its row of Shares::kMost.
  void (*posteriors)(const Scoring& scoring, float* scores, float* rows);
  // For each share c that is not negligible: count += c, sum += c * x and sum_sq += c * x * x.
  // `room` is for Shares::kMost + 1 rows of padded_moments(dim).
  void (*add)(const Shares& shares, double negligible, Matrix<const float> features, const GmmSums& sums, double* room);
  // scores -= log(1 + exp(anti - scores)), for kMaxWindow frames.
  void (*oppose)(const float* anti, float* scores);
};

// Those that this processor runs, fastest first.
std::vector<const SimdKernels*> available_kernels();
// Those of this name, or the fastest if it is empty.
const SimdKernels& kernels_for(const std::string& instruction_set);

// All mixtures of a model. A Gaussian is stored as c, then a and b for each dimension, such that its
// weighted log density is c - sum((a * x + b)^2). That takes two multiply-adds a dimension, like
// the expanded quadratic, but loses no digits to cancellation in single precision.
class PackedGmm {
 public:
  PackedGmm(Ints offsets, Doubles weights, Matrix<const double> means, Matrix<const double> variances,
            const std::string& instruction_set);
  // From what Kaldi stores: means / variances, and 1 / variances.
  PackedGmm(Ints offsets, Doubles weights, Matrix<const float> scaled_means, Matrix<const float> precisions,
            const std::string& instruction_set);

  size_t dim() const { return dim_; }
  size_t num_pdfs() const { return offsets_.size() - 1; }
  size_t num_gaussians() const { return offsets_.back(); }
  size_t first_gaussian(int32_t pdf) const { return offsets_[pdf]; }
  size_t size_of(int32_t pdf) const { return offsets_[pdf + 1] - offsets_[pdf]; }
  size_t largest_size() const { return largest_size_; }
  Span<const float> gaussians_of(int32_t pdf) const {
    return {&packed_[offsets_[pdf] * (2 * dim_ + 1)], size_of(pdf) * (2 * dim_ + 1)};
  }
  const SimdKernels& kernels() const { return *kernels_; }

 private:
  template <class T>
  void prepare(Doubles weights, Matrix<const T> first, Matrix<const T> second, const std::string& instruction_set);
  void pack(size_t row, double weight, const double* means, const double* variances);

  size_t dim_, largest_size_ = 0;
  std::vector<int32_t> offsets_;
  std::unique_ptr<float[], void (*)(void*)> packed_{nullptr, std::free};
  const SimdKernels* kernels_ = nullptr;
};

class GmmScorer : public Scorer {
 public:
  // `features` must outlive this object.
  GmmScorer(std::shared_ptr<const PackedGmm> gmm, Matrix<const float> features);

  void score_window(int32_t frame, int32_t pdf, float* out) override;
  void expect(int32_t pdf) override { next_ = gmm_->gaussians_of(pdf); }
  void score_pairs(Ints frames, Ints pdfs, double* out) override;
  // Adds each weighted (frame, pdf) to `sums`; returns the weighted sum of their scores.
  double accumulate(Ints frames, Ints pdfs, Doubles weights, const GmmSums& sums);
  // For each Gaussian g of each weighted (frame, pdf), adds its share of the weight times
  // intercepts[g] + slopes[g] * x to the frame's row of `out`.
  void add_lines(Ints frames, Ints pdfs, Doubles weights, Matrix<const float> intercepts,
                 Matrix<const float> slopes, Matrix<float> out);
  // Each frame's likeliest Gaussians of pdf 0, best first, and their posteriors among themselves.
  void select(Matrix<int32_t> best, Matrix<float> shares);

 private:
  Scoring scoring(int32_t pdf, const float* frames, size_t stride);
  // Of up to kMaxWindow frames, from anywhere.
  Scoring gathered(int32_t pdf, Ints frames);
  // Calls visit(pdf, the places of its wanted pairs), for each pdf that has any. Shares::kMost more
  // places can be read beyond them.
  template <class Wanted, class Visit>
  void by_pdf(Ints pdfs, Wanted wanted, Visit visit);
  // Calls visit(Shares) until all are done; returns the weighted sum of the scores.
  template <class Visit>
  double share_out(Ints frames, Ints pdfs, Doubles weights, double negligible, Visit visit);

  std::shared_ptr<const PackedGmm> gmm_;
  Matrix<const float> features_;
  std::unique_ptr<float[]> ring_;  // recent frames, transposed
  std::vector<int32_t> block_in_;  // which block of frames each place in the ring holds
  std::vector<float> room_, gathered_;
  Span<const float> next_;
};

// log(p^2 / (p + q)), where p is a pdf's mixture and q is its weighted anti-model.
class AntiScorer : public Scorer {
 public:
  // `gmm` holds the mixtures of the pdfs and then the anti-models. `anti` gives the place there of
  // each pdf's anti-model, or -1. `features` must outlive this object.
  AntiScorer(std::shared_ptr<const PackedGmm> gmm, std::vector<int32_t> anti, Matrix<const float> features);

  void score_window(int32_t frame, int32_t pdf, float* out) override;
  void expect(int32_t pdf) override { mixtures_.expect(pdf); }

 private:
  const SimdKernels& kernels_;
  GmmScorer mixtures_;
  std::vector<int32_t> anti_;
};

// Kaldi's constant of each Gaussian: its weighted log density at the origin.
std::vector<float> gaussian_constants(Doubles weights, Matrix<const float> scaled_means, Matrix<const float> precisions);

// Throws unless `frames` and `pdfs` pair up and lie within the scorer's range.
void check_pairs(const Scorer& scorer, Ints frames, Ints pdfs);

}  // namespace dtlib
