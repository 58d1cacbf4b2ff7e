// Finding the arcs of a decoding graph that lie behind the paths of a lattice.
#pragma once

#include "fst.h"
#include "lattice.h"

namespace dtlib {

// Arcs in any order, with dead ends. State 0 is the start, and the target kFinal is the end.
struct Traced {
  std::vector<int32_t> source, target;
  std::vector<int32_t> origin;  // the lattice's arc
  std::vector<double> cost;     // in the graph, with the final cost where a path ends
  std::vector<int32_t> offsets{0}, graph_arcs;
};

// Each path of the lattice appears once, with the cheapest path of the graph that has its
// transition-ids and words, or not at all if there is none. Gives nothing past `max_steps`.
std::optional<Traced> trace(const LatticeView& lattice, const FstView& graph, size_t max_steps);

}  // namespace dtlib
