// The sums that fMLLR and MLLT spend their time on.
#pragma once

#include "common.h"

namespace dtlib {

// out[i] is the sum over frames of weights[frame][i] * x x', where x is rows[frame]; it has a row for
// each column of `weights`. A few frames at a time are summed in single precision.
void weighted_scatters(Matrix<const float> weights, Matrix<const float> rows, const std::string& instruction_set, Matrix<double> out);

}  // namespace dtlib
