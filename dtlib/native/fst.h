// Transducers as flat arrays; dtlib/search/fst.py describes the layout.
#pragma once

#include <functional>
#include <map>

#include "common.h"

namespace dtlib {

constexpr float kNotFinal = std::numeric_limits<float>::infinity();

struct FstView {
  int32_t start;
  Span<const float> final_cost, cost;
  Ints offsets, input, output, target;

  size_t num_states() const { return final_cost.size; }
  // Throws unless every index is in range.
  void check() const;
};

struct Fst {
  int32_t start = -1;
  std::vector<float> final_cost, cost;
  std::vector<int32_t> offsets{0}, input, output, target;

  FstView view() const { return {start, final_cost, cost, offsets, input, output, target}; }
};

// What spares `restrict_output` a walk through the whole lexicon for each word.
struct OutputIndex {
  explicit OutputIndex(const FstView& fst);

  // For each state, a one-bit hash of every word that a path from it can give next, and of the end.
  std::vector<uint64_t> next;
  // For each state with many arcs, the pairs (output, arc) in order.
  std::map<int32_t, std::vector<std::pair<int32_t, int32_t>>> wide;
};

// The paths of `fst` whose output is `words`, with no dead ends.
Fst restrict_output(const FstView& fst, const OutputIndex& index, Ints words);

}  // namespace dtlib
