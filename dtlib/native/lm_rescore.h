// Exchanging the language model inside a lattice for another.
#pragma once

#include "fst.h"
#include "lattice.h"
#include "ngrams.h"

namespace dtlib {

// A language model as a deterministic acceptor, whose states are numbered as they are reached.
// State 0 is the start, and an infinite cost is a dead end.
class Acceptor {
 public:
  struct Move {
    double cost;
    int32_t target;
  };
  virtual ~Acceptor() = default;
  virtual Move move(int32_t state, int32_t word) = 0;
  virtual double final_cost(int32_t state) = 0;
};

// `number_of` gives the model's number for each of the lattice's words, or -1.
std::unique_ptr<Acceptor> ngram_acceptor(const NgramTrie& trie, Ints number_of, int32_t sentence_start,
                                         int32_t sentence_end);

// The cheapest path through a grammar whose arcs are sorted by output. An arc with no output is free
// to take, unless its input is `failure`: then it is taken only where nothing else matches.
std::unique_ptr<Acceptor> grammar_acceptor(const FstView& grammar, Ints number_of, int32_t failure);

enum class Rescored { kDone, kForeign, kTooLarge };  // kForeign: the old model does not allow some path

// The paths that `added` allows, each with its cost there in place of its cost in `removed`.
Rescored exchange_lm(const LatticeView& lattice, Acceptor& removed, Acceptor& added, size_t max_arcs, Lattice* out);

}  // namespace dtlib
