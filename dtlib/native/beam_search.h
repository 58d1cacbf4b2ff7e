// Viterbi beam search.
//
// The forward pass keeps only each token's state and cost: no links and no back-pointers. Then
// trace_back.h finds the lattice.
//
// The search sees a graph as a Space, which may make its states only as they are reached:
//   start(), num_states(), num_pdfs()
//   list_moves(crossing, acoustics, moves)      scores the arcs that leave a frame's tokens
//   epsilons(state)                             the arcs that leave it and consume no frame
//   for_incoming(state, emitting, find, visit)  visit(find(source), arc) for the arcs into it, of those
//                                               that have been listed at least, unless that is negative
//   for_endings(state, visit)                   each way for a path to end there
//   prefetch(state)
#pragma once

#include <memory>

#include "trace_back.h"

namespace dtlib {

constexpr size_t kAhead = 12;  // how far a loop fetches ahead of itself

// The tokens that are to cross a frame: those within `beam` of `best`.
struct Crossing {
  int32_t frame;
  Span<const Token> tokens;
  float best, beam;
};

// A move's cost is its token's less the best, plus its arc's, plus the acoustic cost: in that order,
// which the backward pass repeats.
struct Moves {
  void at_least(size_t size) { targets.at_least(size), costs.at_least(size); }
  Room<int32_t> targets;
  Room<float> costs;
};

// How many moves were listed, and the cost of the cheapest.
struct Listed {
  size_t count;
  float least;
};

// A thread keeps this from search to search: fresh pages would cost a tenth of the time.
struct SearchMemory {
  std::vector<float> cost;  // by state, for the frame at hand; between frames all are kUnreached
  Trellis trellis;

  static std::unique_ptr<SearchMemory>& spare() {
    static thread_local std::unique_ptr<SearchMemory> memory;
    return memory;
  }
};

template <class Space>
class Search {
 public:
  Search(Space& space, Scorer& scorer, const SearchOptions& options)
      : space_(space), acoustics_(scorer, options.acoustic_scale, space.num_pdfs()), options_(options),
        memory_(SearchMemory::spare() ? std::move(SearchMemory::spare()) : std::make_unique<SearchMemory>()),
        trellis_(memory_->trellis) {
    require(options.max_active > 0 && options.beam > 0, "the beam and max-active must be positive");
  }

  // Once only.
  SearchResult run() {
    trellis_.columns.clear();
    SearchResult result = space_.start() >= 0 && go_forward() ? back().lattice() : SearchResult{};
    SearchMemory::spare() = std::move(memory_);  // not after an error, which may leave costs in it
    return result;
  }

 private:
  TraceBack<Space> back() { return {space_, trellis_, acoustics_, options_.lattice_beam}; }

  // Returns whether any token lived to the end.
  bool go_forward() {
    make_room_for_states();
    memory_->cost[*touched_.at_least(1) = space_.start()] = 0;
    end_frame(1, options_.beam);
    size_t thinned = 0, limit = options_.tokens_kept;
    for (size_t frame = 0; frame < acoustics_.scorer.num_frames() && trellis_.newest().size; ++frame) {
      advance(frame);
      if (trellis_.size() <= limit) continue;
      // The frames that were newest last time could not be thinned much then, so they are done again.
      back().thin_out(thinned - std::min<size_t>(thinned, 200));
      thinned = frame, limit = std::max(limit, 2 * trellis_.size());
    }
    return trellis_.newest().size;
  }

  void make_room_for_states() {
    std::vector<float>& cost = memory_->cost;
    if (cost.size() >= space_.num_states()) return;
    cost.clear();
    cost.reserve(std::max(space_.num_states(), 2 * cost.capacity()));
    prefer_huge_pages(cost.data(), cost.capacity() * sizeof(float));
    cost.resize(cost.capacity(), kUnreached);
  }

  // The cost that `rank` of the tokens come before. A histogram narrows it down to a few.
  __attribute__((noinline)) float cost_at_rank(Span<Token> tokens, size_t rank) {
    constexpr int32_t bins = 512;
    const float best = best_, scale = (bins - 1) / std::max(worst_ - best, 1e-6f);
    int32_t* const bin = pending_.at_least(tokens.size);
    for (size_t i = 0; i < tokens.size; ++i) {
      const float place = (tokens[i].cost - best) * scale;
      bin[i] = place < bins - 1 ? place : bins - 1;
    }
    uint32_t counts[bins] = {};
    for (size_t i = 0; i < tokens.size; ++i) ++counts[bin[i]];
    int32_t chosen = 0;
    while (counts[chosen] <= rank) rank -= counts[chosen++];
    float* const costs = moves_.costs.at_least(counts[chosen] + 1);
    size_t count = 0;
    for (size_t i = 0; i < tokens.size; ++i) costs[count] = tokens[i].cost, count += bin[i] == chosen;
    std::nth_element(costs, costs + rank, costs + count);
    return costs[rank];
  }

  // The beam that leaves between min_active and max_active tokens.
  float beam_for(Span<Token> tokens) {
    const float limit = best_ + options_.beam;
    uint32_t within = 0;
    for (const Token& token : tokens) within += token.cost <= limit;
    const size_t wanted = std::min(std::max<size_t>(within, options_.min_active), options_.max_active);
    if (wanted == within) return options_.beam;
    return wanted >= tokens.size ? kUnreached : cost_at_rank(tokens, wanted - 1) - best_;
  }

  // Whether a token or an arc survives is a coin toss to the processor, and a large graph is not in
  // its cache. So a frame is crossed in several short loops, which fetch ahead and do not branch.

  // Takes the newest tokens across one frame.
  __attribute__((noinline)) void advance(int32_t frame) {
    const Span<Token> tokens = trellis_.newest();
    const float best = trellis_.columns.back().shift = best_, beam = beam_for(tokens);
    Token* const crossing = crossing_.at_least(tokens.size);
    size_t count = 0;
    for (Token token : tokens) crossing[count] = token, count += !(token.cost - best > beam);

    const auto [listed, least] = space_.list_moves({frame, {crossing, count}, best, beam}, acoustics_, moves_);
    const float cutoff = least + (beam == options_.beam ? beam : beam + 0.5f);
    make_room_for_states();
    end_frame(take_moves(listed, std::min(cutoff, std::numeric_limits<float>::max())), cutoff);
  }

  // Returns how many states they reach.
  __attribute__((noinline)) size_t take_moves(size_t listed, float cutoff) {
    moves_.at_least(listed + 2 * kAhead);
    int32_t *const targets = moves_.targets.data(), *const touched = touched_.at_least(listed);
    float *const costs = moves_.costs.data(), *const cost_of = memory_->cost.data();
    size_t count = 0, reached = 0;
#pragma GCC unroll 4
    for (size_t i = 0; i < listed; ++i) {
      const float cost = costs[i];
      targets[count] = targets[i], costs[count] = cost;
      count += cost <= cutoff;
    }
    std::fill_n(targets + count, 2 * kAhead, 0);
    for (size_t i = 0; i < count; ++i) {
      __builtin_prefetch(&cost_of[targets[i + 2 * kAhead]]);
      space_.prefetch(targets[i + 2 * kAhead]);
      float& cost = cost_of[touched[reached] = targets[i]];
      reached += !(cost < kUnreached);
      cost = std::min(cost, costs[i]);
    }
    return reached;
  }

  // Follows the arcs that consume no frame, and stores the frame's tokens.
  __attribute__((noinline)) void end_frame(size_t reached, float cutoff) {
    float* const cost_of = memory_->cost.data();
    int32_t *touched = touched_.data(), *pending = pending_.at_least(reached);
    size_t count = 0;
    for (size_t i = 0; i < reached; ++i) pending[count] = touched[i], count += space_.epsilons(touched[i]).size != 0;
    cutoff = std::min(cutoff, std::numeric_limits<float>::max());
    // In rounds: the arcs of the states that the last round made cheaper are listed, and then taken.
    while (count) {
      size_t listed = 0;
      for (size_t next = 0; next < count; ++next) {
        __builtin_prefetch(space_.epsilons(pending[std::min(next + kAhead, count - 1)]).cost_bits());
        const SearchGraph::Arcs arcs = space_.epsilons(pending[next]);
        const float before = cost_of[pending[next]];
        moves_.at_least(listed + arcs.size);
        for (int32_t i = 0; i < arcs.size; ++i) {
          moves_.targets[listed] = arcs.targets()[i];
          listed += (moves_.costs[listed] = before + arcs.cost(i)) <= cutoff;
        }
      }
      touched = touched_.at_least(reached + listed), pending = pending_.at_least(listed), count = 0;
      const int32_t* const targets = moves_.targets.data();
      const float* const costs = moves_.costs.data();
      for (size_t i = 0; i < listed; ++i) {
        const int32_t soon = targets[std::min(i + kAhead, listed - 1)], target = targets[i];
        __builtin_prefetch(&cost_of[soon]);
        space_.prefetch(soon);
        const float old = cost_of[target];
        touched[reached] = pending[count] = target;
        reached += !(old < kUnreached);
        count += (costs[i] < old) & (space_.epsilons(target).size != 0);
        cost_of[target] = std::min(old, costs[i]);
      }
      // Listed twice, a state would list all that follows it twice, and so on from round to round.
      std::sort(pending, pending + count);
      count = std::unique(pending, pending + count) - pending;
    }
    Token* const tokens = trellis_.add_column(reached).data;
    float best = kUnreached, worst = -kUnreached;
    for (size_t i = 0; i < reached; ++i) {
      const float cost = std::exchange(cost_of[touched[i]], kUnreached);
      tokens[i] = {touched[i], cost};
      best = std::min(best, cost), worst = std::max(worst, cost);
    }
    best_ = best, worst_ = worst;
  }

  Space& space_;
  Acoustics acoustics_;
  const SearchOptions options_;
  std::unique_ptr<SearchMemory> memory_;
  Trellis& trellis_;
  float best_ = 0, worst_ = 0;  // among the newest tokens
  Moves moves_;
  Room<Token> crossing_;
  Room<int32_t> touched_, pending_;
};

}  // namespace dtlib
