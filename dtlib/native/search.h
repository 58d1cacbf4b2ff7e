// Searching a graph whose input labels are transition-ids.
#pragma once

#include "fst.h"
#include "lattice.h"
#include "scorer.h"

namespace dtlib {

// A graph laid out for search. It can be shared among threads.
struct SearchGraph {
  SearchGraph(const FstView& fst, Ints pdf_of_id);

  struct Arc {
    int32_t target, pdf;
    float cost;
  };
  struct IncomingArc {
    int32_t source, id, pdf, word;  // id 0 consumes no frame
    float cost;
  };
  struct State {
    int32_t first_arc, first_epsilon, first_incoming;  // the arcs that emit come first
  };

  // Few states have more arcs, and so many can be read from any state's first: `arcs` is padded.
  static constexpr int32_t kUsualArcs = 3;

  int32_t start;
  size_t num_pdfs = 0;
  std::vector<float> final_cost;
  std::vector<State> states;  // and one more, which marks the ends
  std::vector<Arc> arcs;
  std::vector<IncomingArc> incoming;
  std::vector<int32_t> epsilon_order;  // the states, each after all that reach it with no frame

  Span<const IncomingArc> into(int32_t state) const {
    const int32_t first = states[state].first_incoming;
    return {incoming.data() + first, size_t(states[state + 1].first_incoming - first)};
  }
};

struct SearchOptions {
  float acoustic_scale, beam, lattice_beam;
  size_t max_active, min_active;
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
