// Searching a graph whose states and arcs are all laid out beforehand.
#include "beam_search.h"
#include "simd.h"

namespace dtlib {
namespace {

// The acoustic costs of the frame at hand, for a search that moves forward a frame at a time.
// A pdf that is wanted is scored for a window of frames, and is live until that has passed.
class FrameCosts {
 public:
  explicit FrameCosts(size_t num_pdfs) : costs_(num_pdfs), end_(num_pdfs), live_(num_pdfs) {}

  // By pdf; right for these at least.
  __attribute__((noinline)) const float* of(Ints pdfs, int32_t frame, const Acoustics& acoustics) {
    Scorer& scorer = acoustics.scorer;
    const float factor = -acoustics.scale;
    float* const costs = costs_.data();
    if (const float* row = scorer.row(frame)) {
      if (4 * pdfs.size < costs_.size())
        for (int32_t pdf : pdfs) costs[pdf] = factor * row[pdf];
      else
        for (size_t pdf = 0; pdf < costs_.size(); ++pdf) costs[pdf] = factor * row[pdf];
      return costs;
    }
    int32_t *const end = end_.data(), *const live = live_.data(), *const lacking = lacking_.at_least(pdfs.size);
    size_t kept = 0, count = 0;
    for (size_t i = 0; i < num_live_; ++i) live[kept] = live[i], kept += end[live[i]] > frame;
#pragma GCC unroll 4
    for (int32_t pdf : pdfs) lacking[count] = pdf, count += end[pdf] <= frame;
    const int32_t window = scorer.window();
    size_t distinct = 0;
    for (size_t i = 0; i < count; ++i) {
      const int32_t pdf = lacking[distinct] = lacking[i];
      distinct += std::exchange(end[pdf], frame + window) <= frame;
    }
    float* const windows = windows_.at_least(costs_.size() * window);
    for (size_t i = 0; i < distinct; ++i) {
      if (i + 1 < distinct) scorer.expect(lacking[i + 1]);
      scorer.score_window(frame, live[kept++] = lacking[i], windows + size_t(lacking[i]) * window);
    }
    num_live_ = kept;
    for (int32_t pdf : Ints(live, kept)) costs[pdf] = factor * windows[(pdf + size_t{1}) * window + frame - end[pdf]];
    return costs;
  }

 private:
  std::vector<float> costs_;
  std::vector<int32_t> end_, live_;
  size_t num_live_ = 0;
  Room<int32_t> lacking_;
  Room<float> windows_;
};

class WholeGraph : public SearchGraph {
 public:
  explicit WholeGraph(const SearchGraph& graph) : SearchGraph(graph), costs_(graph.num_pdfs()) {}

  template <class Find, class Visit>
  void for_incoming(int32_t state, bool emits, Find find, Visit visit) const {
    auto from = [&](int32_t source) {
      const int32_t token = find(source);
      if (token < 0) return;
      const Arcs arcs = emits ? emitting(source) : epsilons(source);
      const int32_t* const targets = arcs.targets();
      int32_t i = 0;
      for (int32_t size = arcs.size, half; (half = size / 2); size -= half) i += half * (targets[i + half - 1] < state);
      for (; i < arcs.size && targets[i] == state; ++i) {
        const auto [id, word] = labels(arcs.first + i);
        visit(token, IncomingArc{source, id, arcs.pdfs()[i], word, arcs.cost(i)});
      }
    };
    const Ints all = sources(state);
    if (emits)
      for (size_t i = all.size; i-- > 0 && all[i] >= 0;) from(all[i]);
    else
      for (size_t i = 0; i < all.size && all[i] < 0; ++i) from(~all[i]);
  }

  template <class Visit>
  void for_endings(int32_t state, Visit visit) const {
    if (const float cost = final_cost(state); cost != kNotFinal) visit({0, cost});
  }
  void prefetch(int32_t s) const { __builtin_prefetch(&state(s)); }

  __attribute__((noinline)) Listed list_moves(const Crossing& crossing, Acoustics& acoustics, Moves& moves) {
    const size_t count = copy_arcs(crossing.tokens, crossing.best, moves);
    const int32_t* const pdfs = pdfs_.data();
    const float* const heard = costs_.of({pdfs, count}, crossing.frame, acoustics);
    float* const costs = moves.costs.data();
    Four::Floats least = Four::Floats{} + kUnreached;
    size_t i = 0;
    for (; i + 4 <= count; i += 4) {
      const Four::Floats total =
          Four::load(costs + i) + Four::Floats{heard[pdfs[i]], heard[pdfs[i + 1]], heard[pdfs[i + 2]], heard[pdfs[i + 3]]};
      Four::store(total, costs + i);
      least = total < least ? total : least;
    }
    float lowest = std::min({least[0], least[1], least[2], least[3]});
    for (; i < count; ++i) lowest = std::min(lowest, costs[i] += heard[pdfs[i]]);
    return {count, lowest};
  }

 private:
  using Four = Vectors<kLanes>;

  // Lists the arcs that leave the tokens, with their costs so far.
  __attribute__((noinline)) size_t copy_arcs(Span<const Token> tokens, float best, Moves& moves) {
    Arcs* const arcs_of = arcs_.at_least(tokens.size + kAhead);
    size_t count = 0;
    for (size_t t = 0; t < tokens.size; ++t) count += (arcs_of[t] = emitting(tokens[t].state)).size;
    std::fill_n(arcs_of + tokens.size, kAhead, Arcs{});
    moves.at_least(count + kLanes);
    int32_t *pdfs = pdfs_.at_least(count + kLanes), *targets = moves.targets.data();
    float* costs = moves.costs.data();
    for (size_t t = 0; t < tokens.size; ++t) {
      __builtin_prefetch(arcs_of[t + kAhead].data);
      const Arcs arcs = arcs_of[t];
      const float before = tokens[t].cost - best;
      int32_t i = 0;
      do {
        Four::Floats own;
        std::memcpy(&own, arcs.cost_bits() + i, sizeof own);
        Four::store(own + before, costs + i);
        std::memcpy(pdfs + i, arcs.pdfs() + i, sizeof own);
        std::memcpy(targets + i, arcs.targets() + i, sizeof own);
      } while ((i += kLanes) < arcs.size);
      pdfs += arcs.size, targets += arcs.size, costs += arcs.size;
    }
    return count;
  }

  FrameCosts costs_;
  Room<Arcs> arcs_;
  Room<int32_t> pdfs_;
};

}  // namespace

SearchResult beam_search(const SearchGraph& graph, Scorer& scorer, const SearchOptions& options) {
  require(graph.num_pdfs() <= scorer.num_pdfs(), "the graph uses more pdfs than the model scores");
  WholeGraph space(graph);
  return Search(space, scorer, options).run();
}

}  // namespace dtlib
