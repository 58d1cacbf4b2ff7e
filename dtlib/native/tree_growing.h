// The loops of growing a decision tree. Statistics are rows of (count, sums..., sums of squares...).
#pragma once

#include "common.h"

namespace dtlib {

// Adds each frame to its row of `sums`.
void add_frames(Matrix<const float> features, Ints rows, Matrix<double> sums);

struct Split {
  int32_t question = 0;
  double gain = 0;
};

// The first of the questions that gain most log-likelihood, by splitting these `rows` of `sums`
// according to their `values`. answers[q][v] says whether value v is in question q. Each part must
// have `min_count` frames.
Split best_split(Matrix<const double> sums, Ints rows, Ints values, Matrix<const bool> answers, Doubles variance_floor,
                 double min_count);

}  // namespace dtlib
