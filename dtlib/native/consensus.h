// Minimum-Bayes-risk decoding; dtlib/lattice/consensus.py describes the result.
#pragma once

#include "lattice.h"

namespace dtlib {

struct ConfusionNetwork {
  std::vector<int32_t> offsets{0}, word;
  std::vector<double> posterior, start, end;
  double risk = 0;
};

// Aligns the lattice's paths with the sentence `words` and, up to `revisions` times, changes the
// sentence to what that alignment favours. Arcs with posteriors under `floor` are mostly left out.
ConfusionNetwork confusion_network(const LatticeView& lattice, Doubles posteriors, Ints words,
                                   int revisions, double floor);

}  // namespace dtlib
