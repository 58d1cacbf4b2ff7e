// The operations that make a decoding graph (Mohri, Pereira and Riley, 2002).
//
// Those that explore a graph number its states depth first, so that the states of a phone or a
// word lie together in memory. That speeds the next operation, and the decoder.
#pragma once

#include "fst.h"

namespace dtlib {

// Costs that differ by less than this count as equal. OpenFst and Kaldi use the same.
constexpr float kCostStep = 1.0f / 1024;

// fst_compose.cc. The outputs of `left` meet the inputs of `right`. There are no dead ends.
Fst compose(const FstView& left, const FstView& right);

// For an FST that starts in state 0. The states that are left keep their order.
Fst without_dead_ends(Fst fst);

// Replaces each input phone by the number of a window of `width` phones, whose phone at `centre`
// it is; so the inputs lag behind. Phone 0 is the edge of the utterance. `windows` receives them in
// order, from a window of zeros for epsilon. One with a zero at `centre` stands for no phone: it
// is a step of the first lag, or one of `symbols`, which pass through without entering any context.
Fst add_context(const FstView& fst, size_t width, size_t centre, Ints symbols, std::vector<int32_t>* windows);

// fst_determinise.cc. Sums the probabilities of paths with the same input, and removes the epsilon
// inputs but for those that an arc needs to give several outputs. Each output comes as early as the
// input decides it. Throws if an input has two outputs.
Fst determinise_in_log(const FstView& fst);

// fst_shrink.cc. Rounds the costs, and merges the states whose futures have the same labels and costs
// in the same places. Nothing is pushed, and `fst` need not be deterministic.
Fst minimise(const FstView& fst);

// Drops the states whose lone arc, out of them if `forwards` or else into them, has no input.
// Of a chain of such states, one goes. Every path keeps its labels and its cost.
Fst merge_epsilons(const FstView& fst, bool forwards);

// An arc with input i costs costs[i] more, and is followed by any number of loops[i] unless that is 0.
Fst add_self_loops(const FstView& fst, Ints loops, Doubles costs);

}  // namespace dtlib
