// A graph laid out for search, in one array of 32-bit words: its image.
//
// The image has no pointers, so it can be saved, mapped by many processes, and searched in place.
// dtlib/io/search_graphs.py keeps the version of this layout.
#pragma once

#include <algorithm>
#include <functional>

#include "fst.h"

namespace dtlib {

// An arc as OpenFst stores it.
struct StoredArc {
  int32_t input, output;
  float cost;
  int32_t target;
};

// A graph that can be gone through more than once, in order of state, without being in memory.
struct GraphSource {
  using Visit = std::function<void(int32_t state, float final_cost, Span<const StoredArc> arcs)>;
  int32_t start;
  size_t num_states;
  std::function<void(const Visit&)> each_state;
};

GraphSource source_of(const FstView& fst);
// The body of a vector FST at byte `states_at` of an open file or, if `arcs_at` is not 0, of a const one.
GraphSource source_in_file(int descriptor, int32_t start, size_t num_states, int64_t states_at, int64_t arcs_at);

std::vector<int32_t> lay_out(const GraphSource& source, Ints pdf_of_id);

// A view of an image. It can be shared among threads.
class SearchGraph {
 public:
  // A state's arcs of one kind, in order of target: first all their pdfs, then costs, then targets.
  // kLanes values can be read from any place in them.
  struct Arcs {
    const int32_t* data;
    int32_t first, size;

    const int32_t* pdfs() const { return data; }
    const int32_t* cost_bits() const { return data + size; }
    const int32_t* targets() const { return data + 2 * size; }
    float cost(int32_t i) const { return as_float(data[size + i]); }
  };
  static constexpr int32_t kLanes = 4;

  struct Labels {
    int32_t id, word;
  };
  struct State {
    int32_t first_arc, first_epsilon;  // the arcs that consume a frame come first
  };
  struct Final {
    int32_t state, cost_bits;
  };

  // Checks only the image's size.
  explicit SearchGraph(Ints image);
  // Throws unless every index is in range, which an image from a file must pass.
  void check() const;

  int32_t start() const { return start_; }
  size_t num_states() const { return num_states_; }
  size_t num_pdfs() const { return num_pdfs_; }
  const State& state(int32_t state) const { return states_[state]; }
  Arcs emitting(int32_t state) const { return arcs(states_[state].first_arc, states_[state].first_epsilon); }
  Arcs epsilons(int32_t state) const { return arcs(states_[state].first_epsilon, states_[state + 1].first_arc); }
  Labels labels(int32_t arc) const { return labels_[arc] >= 0 ? Labels{labels_[arc], 0} : worded_[~labels_[arc]]; }
  float final_cost(int32_t state) const;

  // The states with arcs into this one. Those whose arcs consume no frame come first, as ~state.
  Ints sources(int32_t state) const {
    return {sources_ + first_source_[state], size_t(first_source_[state + 1] - first_source_[state])};
  }

  // The states, each after all that reach it with no frame.
  std::vector<int32_t> epsilon_order() const;

  static float as_float(int32_t bits) {
    float value;
    __builtin_memcpy(&value, &bits, sizeof value);
    return value;
  }

 private:
  Arcs arcs(int32_t first, int32_t end) const { return {arcs_ + 3 * size_t(first), first, end - first}; }

  int32_t start_;
  size_t num_states_, num_arcs_, num_worded_, num_finals_, num_pdfs_;
  const State* states_;  // and one more, which marks the end
  const int32_t *arcs_, *first_source_, *sources_;
  const int32_t* labels_;  // an arc's transition-id or, if it has a word, ~ its place in `worded_`
  const Labels* worded_;
  const Final* finals_;  // in order of state
};

}  // namespace dtlib
