// Scoring and accumulation for diagonal Gaussian mixtures.
#pragma once

#include <memory>

#include "scorer.h"

namespace dtlib {

// The inner loops, compiled once for each instruction set (gmm_simd.cc).
struct SimdKernels {
  const char* name;
  int window;
  // Scores `window` frames against one mixture. `frames` holds one dimension every `stride` floats.
  // `posteriors` receives (num_gaussians, window) values.
  void (*score)(const float* gaussians, size_t num_gaussians, size_t dim, const float* frames,
                size_t stride, float* posteriors, float* scores);
  // sum += weight * x and sum_sq += weight * x * x.
  void (*add)(double weight, const double* x, size_t dim, double* sum, double* sum_sq);
  // scores -= log(1 + exp(anti - scores)), for a window.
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

  size_t dim() const { return dim_; }
  size_t num_pdfs() const { return offsets_.size() - 1; }
  size_t num_gaussians() const { return offsets_.back(); }
  size_t first_gaussian(int32_t pdf) const { return offsets_[pdf]; }
  size_t size_of(int32_t pdf) const { return offsets_[pdf + 1] - offsets_[pdf]; }
  size_t largest_size() const { return largest_size_; }
  const float* gaussians_of(int32_t pdf) const { return &packed_[offsets_[pdf] * (2 * dim_ + 1)]; }
  const SimdKernels& kernels() const { return *kernels_; }

 private:
  size_t dim_, largest_size_ = 0;
  std::vector<int32_t> offsets_;
  std::vector<float> packed_;
  const SimdKernels* kernels_ = nullptr;
};

// Occupancy-weighted sums, one row per Gaussian.
struct GmmSums {
  Span<double> count;
  Matrix<double> sum, sum_sq;
};

class GmmScorer : public Scorer {
 public:
  // `features` must outlive this object.
  GmmScorer(std::shared_ptr<const PackedGmm> gmm, Matrix<const float> features);

  void score_window(int32_t frame, int32_t pdf, float* out) override;
  // Adds each weighted (frame, pdf) to `sums`; returns the weighted sum of their scores.
  double accumulate(Ints frames, Ints pdfs, Doubles weights, const GmmSums& sums);
  // For each Gaussian g of each weighted (frame, pdf), adds its share of the weight times
  // intercepts[g] + slopes[g] * x to the frame's row of `out`.
  void add_lines(Ints frames, Ints pdfs, Doubles weights, Matrix<const float> intercepts,
                 Matrix<const float> slopes, Matrix<float> out);
  // Each frame's likeliest Gaussians of pdf 0, best first, and their posteriors among themselves.
  void select(Matrix<int32_t> best, Matrix<float> shares);

 private:
  // Calls visit(frame, Gaussian, its share of the weight); returns the weighted sum of the scores.
  template <class Visit>
  double share_out(Ints frames, Ints pdfs, Doubles weights, double negligible, Visit visit);

  std::shared_ptr<const PackedGmm> gmm_;
  Matrix<const float> features_;
  std::unique_ptr<float[]> ring_;  // recent frames, transposed
  std::vector<int32_t> block_in_;  // which block of frames each place in the ring holds
  std::vector<float> posteriors_;  // of the Gaussians in the window scored last
};

// log(p^2 / (p + q)), where p is a pdf's mixture and q is its weighted anti-model.
class AntiScorer : public Scorer {
 public:
  // `gmm` holds the mixtures of the pdfs and then the anti-models. `anti` gives the place there of
  // each pdf's anti-model, or -1. `features` must outlive this object.
  AntiScorer(std::shared_ptr<const PackedGmm> gmm, std::vector<int32_t> anti, Matrix<const float> features);

  void score_window(int32_t frame, int32_t pdf, float* out) override;

 private:
  const SimdKernels& kernels_;
  GmmScorer mixtures_;
  std::vector<int32_t> anti_;
};

// Throws unless `frames` and `pdfs` pair up and lie within the scorer's range.
void check_pairs(const Scorer& scorer, Ints frames, Ints pdfs);

}  // namespace dtlib
