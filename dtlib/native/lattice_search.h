// Searches through a lattice for more than its best path. Paths are lists of arcs.
#pragma once

#include "lattice.h"

namespace dtlib {

// For each arc, how far the best path through it scores below the best path of all.
std::vector<double> arc_margins(const LatticeView& lattice, Doubles scores);
// The best path of each of the `n` best word sequences, best first.
std::vector<std::vector<int32_t>> n_best(const LatticeView& lattice, Doubles scores, size_t n);
// The least edit distance of any path from `reference`, and the best path that has it.
std::pair<int32_t, std::vector<int32_t>> oracle_path(const LatticeView& lattice, Doubles scores,
                                                     Ints reference);

}  // namespace dtlib
