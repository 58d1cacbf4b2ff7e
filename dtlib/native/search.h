// Searching a graph whose input labels are transition-ids.
#pragma once

#include "lattice.h"
#include "scorer.h"
#include "search_graph.h"

namespace dtlib {

struct SearchOptions {
  float acoustic_scale, beam, lattice_beam;
  size_t max_active, min_active;
  size_t tokens_kept = 6 << 20;  // beyond so many, those that can be on no lattice are sought and dropped
};

struct SearchResult {
  Lattice lattice;  // an arc for each arc of the graph on each frame; empty if every path died
  bool reached_final;
};

// decoder.cc. With a lattice beam of zero, the lattice is one best path.
SearchResult beam_search(const SearchGraph& graph, Scorer& scorer, const SearchOptions& options);

// determinise.cc. Keeps the best path of each word sequence within `*beam` of the best of all. If
// that would take more than `max_bytes`, it narrows `*beam`.
Lattice determinise(const LatticeView& lattice, double acoustic_scale, double* beam, size_t max_bytes);

// graph_posteriors.cc. Exact forward-backward over all paths. An arc with id i scores
// scores[frame][column_of_id[i]] less its cost. Returns the log total, or minus infinity if no path
// has this length, and adds the ids' posteriors that reach `threshold` to the three arrays.
struct SparsePosteriors {
  std::vector<int32_t> frames, ids;
  std::vector<double> weights;
};
double graph_forward_backward(const SearchGraph& graph, Matrix<const double> scores, Ints column_of_id,
                              double threshold, SparsePosteriors* posteriors);

}  // namespace dtlib
