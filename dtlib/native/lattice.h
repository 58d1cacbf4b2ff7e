// Lattices as flat arrays; dtlib/lattice/arrays.py describes the layout.
#pragma once

#include <optional>
#include <string_view>

#include "common.h"

namespace dtlib {

// The most states, arcs or transition-ids that one lattice may hold.
constexpr int64_t kMaxLatticeSize = int64_t{1} << 28;

// Marks the destination of an arc that stands for a final weight.
constexpr int32_t kFinal = -1;

struct LatticeView {
  Ints source, target, word, offsets, transition_ids, state_frames;
  Doubles graph_cost, acoustic_cost;

  size_t num_arcs() const { return source.size; }
  size_t num_states() const { return state_frames.size; }
  Ints ids_of(size_t arc) const {
    return {transition_ids.data + offsets[arc], size_t(offsets[arc + 1] - offsets[arc])};
  }
  // Throws unless every index is in range and the arcs are sorted.
  void check() const;
};

struct Lattice {
  std::vector<int32_t> source, target, word, offsets{0}, transition_ids, state_frames;
  std::vector<double> graph_cost, acoustic_cost;

  // Ends an arc that takes the transition-ids appended since the last arc.
  void add_arc(int32_t from, int32_t to, int32_t label, double graph, double acoustic);
  LatticeView view() const {
    return {source, target, word, offsets, transition_ids, state_frames, graph_cost, acoustic_cost};
  }
};

// Turns arcs in any order into a Lattice: no dead ends, sorted, one final state. Refuses cycles.
Lattice normalise(Lattice arcs, int32_t start);

// lattice_format.cc: Kaldi's Lattice and CompactLattice.

// Bytes that the lattice at the front of `data` takes, or nothing if `data` ends first.
std::optional<size_t> binary_lattice_size(std::string_view data);
Lattice parse_binary_lattice(std::string_view data);
Lattice parse_text_lattice(std::string_view text);
std::string format_lattice(const LatticeView& lattice, bool binary);

// lattice_paths.cc. A path's score is the sum of its arcs' scores.

// Fills in each arc's posterior and returns the log of the summed exponentiated path scores.
double forward_backward(const LatticeView& lattice, Doubles scores, std::vector<double>* posteriors);
// Fills in the mean total value of the paths through each arc; returns the mean over all paths.
double path_means(const LatticeView& lattice, Doubles posteriors, Doubles values,
                  std::vector<double>* through_arc);
std::vector<int32_t> best_path(const LatticeView& lattice, Doubles scores);
// The best path that spells `symbols`. An arc spells its word if `symbol_of_id` is empty, and
// otherwise the symbols of its transition-ids; zeros spell nothing.
std::optional<std::vector<int32_t>> best_path_spelling(const LatticeView& lattice, Doubles scores,
                                                       Ints symbols, Ints symbol_of_id);

// lattice_cells.cc: the distinct (frame, transition-id) pairs, in order of frame.

struct Cells {
  std::vector<int32_t> frames, transition_ids;
  std::vector<int32_t> index;  // the cell of each entry of the lattice's transition_ids
};

Cells find_cells(const LatticeView& lattice);
std::vector<double> sum_over_arcs(Ints offsets, Ints index, Doubles cell_values);
std::vector<double> sum_over_cells(Ints offsets, Ints index, Doubles arc_values, size_t num_cells);

}  // namespace dtlib
