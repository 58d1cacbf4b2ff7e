// The fMMI projection of block-sparse vectors, with its time contexts, and its gradient.
#pragma once

#include "common.h"

namespace dtlib {

// A frame's vector h has one block of values for each Gaussian, and few of them are not zero.
struct SparseFrames {
  Matrix<const int32_t> gaussians;  // (frames, selected)
  Matrix<const float> values;       // (frames * selected, width)
};

// The matrix has `width` rows for each Gaussian and `dim` columns for each context. With z = h M,
// output frame t is the sum over terms of weight * (that term's block of z[t + shift]).
class Projector {
 public:
  Projector(Ints blocks, Ints shifts, Doubles weights, size_t dim, const std::string& instruction_set);

  size_t dim() const { return dim_; }
  void forward(const SparseFrames& h, Matrix<const float> matrix, Matrix<float> out) const;
  // Adds the terms of the gradient by the matrix to `net`, and their magnitudes to `gross`.
  void backward(const SparseFrames& h, Matrix<const float> by_output, Matrix<float> net,
                Matrix<float> gross) const;

  // to[i] += sum over k of factors[i * row_step + k * depth_step] * from[k], for rows of `cols` values.
  struct Product {
    const float* factors;
    size_t row_step, depth_step;
    const float* const* from;
    float* const* to;
    size_t rows, depth, cols;
    Span<const float> next;  // what the next product will use of the matrix
  };

 private:
  struct Term {
    int32_t block, shift;
    float weight;
  };
  template <class Visit>
  void for_each_term(size_t frames, Visit visit) const;

  size_t dim_, cols_ = 0;
  std::vector<Term> terms_;
  void (*multiply_)(const Product&);
};

}  // namespace dtlib
