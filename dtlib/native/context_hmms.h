// The HMMs of phones in context: a decision tree, a topology and a transition model together.
#pragma once

#include "flat_map.h"
#include "fst.h"

namespace dtlib {

class ContextHmms {
 public:
  // The arrays are those of dtlib/hmm/contexts.py.
  ContextHmms(size_t width, size_t centre, Matrix<const int32_t> nodes, Ints asked, Matrix<const int32_t> moves,
              Matrix<const int32_t> states, Ints first_ids);

  size_t width() const { return width_; }
  // The first transition-id of a state of the central phone of a window.
  int32_t first_id(const int32_t* window, int32_t number) const;
  // Replaces each phone of a graph by its HMM, chosen by the phones around it. Each word label
  // stays on the first frame of the phone that carried it. One thread at a time.
  Fst expand(const FstView& phones);

 private:
  struct Node {
    int32_t kind, key, first, begin, end;
  };
  struct HmmState {
    int32_t pdf_class, loop_pdf_class;
    std::vector<int32_t> targets;
  };
  // An HMM as a graph from state 0 to state `size`. An arc takes a move of an HMM state, or none.
  struct Shape {
    struct Arc {
      int32_t source, target, state, move;
    };
    std::vector<HmmState> states;
    std::vector<Arc> arcs;
    int32_t size = 0;
  };
  // Numbers the last few symbols of a sequence, which starts with zeros.
  class Histories {
   public:
    explicit Histories(size_t length) { number(std::vector<int32_t>(length)); }
    std::vector<int32_t> with(int32_t history, int32_t symbol) const;
    int32_t number(std::vector<int32_t> symbols);

   private:
    std::map<std::vector<int32_t>, int32_t> numbers_;
    std::vector<std::vector<int32_t>> symbols_;
  };
  // What one more phone does: the next history, and the central phone's HMM, if there is one yet.
  struct Step {
    int32_t history, first_ids;  // a place in `step_ids_`
    const Shape* shape;
  };

  int32_t pdf(const int32_t* window, int32_t pdf_class) const;
  const Shape& shape_of(int32_t phone) const;
  Step step(int32_t history, int32_t phone);

  size_t width_, centre_;
  std::vector<Node> nodes_;
  std::vector<int32_t> asked_, step_ids_;
  std::map<int32_t, Shape> shapes_;
  FlatMap<int32_t> places_, pdf_pairs_, first_ids_;  // the last by the numbers that the others give
  Histories histories_;
  FlatMap<Step> steps_;
};

}  // namespace dtlib
