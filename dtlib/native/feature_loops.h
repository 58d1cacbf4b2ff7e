// The feature loops that every job runs on every frame.
#pragma once

#include <string_view>

#include "common.h"

namespace dtlib {

// Expands the body of a Kaldi "CM" matrix: four 16-bit quantiles for each column, then a byte for
// each value, column by column. `minimum` and `range` give the quantiles' scale.
void expand_quantiles(std::string_view body, float minimum, float range, Matrix<float> out);

// Applies each row of `filters` along time, centred, repeating the first and last frames, and
// puts the results side by side.
void filter_frames(Matrix<const float> features, Matrix<const float> filters, Matrix<float> out);

// Every row of `features`, less `row`.
void subtract_row(Matrix<const float> features, Span<const float> row, Matrix<float> out);

}  // namespace dtlib
