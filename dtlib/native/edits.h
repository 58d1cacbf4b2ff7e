// The cheapest alignment of two transcripts that may have alternatives.
#pragma once

#include "common.h"

namespace dtlib {

// Item 0 is the start. Item i may follow before[offsets[i] : offsets[i + 1]], all below i, and one
// more such list holds the items that may come last.
struct Transcript {
  Ints offsets, before;
  Span<const float> skip_cost;  // (items,) of leaving one unmatched
};

// Pairs of items in order, with 0 for none. `matches` is (reference items, hypothesis items). Ties
// go to a pair if `pair_first`, then to an insertion, a deletion, and the first of alternatives.
// Costs are summed in single precision, which decides some of sclite's ties.
std::vector<int32_t> align_transcripts(const Transcript& reference, const Transcript& hypothesis,
                                       Matrix<const bool> matches, float substitution, bool pair_first);

}  // namespace dtlib
