// Viterbi beam search.
//
// The forward pass keeps only each token's state and cost: no links and no back-pointers. The
// backward pass then finds the few arcs that lie within the lattice beam, by following the graph's
// arcs in reverse from the tokens that are known to lead to the end.
//
// The search sees a graph as a Space, which may make its states only as they are reached:
//   start(), num_states(), num_pdfs()
//   list_moves(crossing, acoustics, moves)  scores the arcs that leave a frame's tokens
//   epsilons(state)                         the arcs that leave it and consume no frame
//   into(state)                             the IncomingArcs, of those that have been listed at least
//   for_endings(state, visit)               each way for a path to end there
//   prefetch(state), prefetch_epsilons(state)
#pragma once

#include <algorithm>
#include <utility>

#include "search.h"

namespace dtlib {

constexpr float kUnreached = std::numeric_limits<float>::infinity();
constexpr size_t kAhead = 12;  // how far a loop fetches ahead of itself

// Room that only grows, so that a loop can write first and decide afterwards whether that counts.
template <class T>
T* room_for(std::vector<T>& buffer, size_t size) {
  if (buffer.size() < size) buffer.resize(2 * size);
  return buffer.data();
}

struct Token {
  int32_t state;
  float cost;  // relative to the previous frame's best, so that long utterances lose no precision
};

struct Ending {
  int32_t word;
  float cost;
};

// The tokens before a frame. Those within `beam` of `best` are to cross it.
struct Crossing {
  int32_t frame;
  const std::vector<Token>& tokens;
  float best, beam;
};

// How many moves were listed, and the cost of the cheapest. A move's cost is its token's less the
// best, plus its arc's, plus the acoustic cost: in that order, which the backward pass repeats.
struct Listed {
  size_t count;
  float least;
};

// Scaled acoustic costs, kept for the frame at hand.
struct Acoustics {
  Acoustics(Scorer& scorer, float scale, size_t num_pdfs)
      : scorer(scorer), scale(scale), costs(num_pdfs), frame_of_cost(num_pdfs, -1) {}

  float cost(int32_t frame, int32_t pdf) {
    if (frame_of_cost[pdf] != frame) {
      frame_of_cost[pdf] = frame;
      costs[pdf] = -scale * scorer.score(frame, pdf);
    }
    return costs[pdf];
  }

  Scorer& scorer;
  const float scale;
  std::vector<float> costs;
  std::vector<int32_t> frame_of_cost;
};

template <class Space>
class Search {
 public:
  Search(Space& space, Scorer& scorer, const SearchOptions& options)
      : space_(space), acoustics_(scorer, options.acoustic_scale, space.num_pdfs()), options_(options),
        cost_(space.num_states(), kUnreached) {
    require(space.num_pdfs() <= scorer.num_pdfs(), "the graph uses more pdfs than the model scores");
    require(options.max_active > 0 && options.beam > 0, "the beam and max-active must be positive");
  }

  SearchResult run() {
    if (space_.start() < 0) return {};
    relax(space_.start(), 0);
    end_frame(options_.beam);
    for (size_t frame = 0; frame < acoustics_.scorer.num_frames(); ++frame) {
      if (frames_.back().empty()) return {};
      end_frame(advance(frame));
    }
    return frames_.back().empty() ? SearchResult{} : trace_back();
  }

 private:
  bool relax(int32_t state, float cost) {
    if (!(cost < cost_[state])) return false;
    if (cost_[state] == kUnreached) touched_.push_back(state);
    cost_[state] = cost;
    return true;
  }

  // The beam that leaves between min_active and max_active tokens.
  float beam_for(const std::vector<Token>& tokens, float best) {
    const float limit = best + options_.beam;
    const size_t within = std::count_if(tokens.begin(), tokens.end(), [&](Token t) { return t.cost <= limit; });
    const size_t wanted = std::min(std::max(within, options_.min_active), options_.max_active);
    if (wanted == within) return options_.beam;
    if (wanted >= tokens.size()) return kUnreached;
    scratch_.clear();
    for (Token token : tokens) scratch_.push_back(token.cost);
    std::nth_element(scratch_.begin(), scratch_.begin() + wanted - 1, scratch_.end());
    return scratch_[wanted - 1] - best;
  }

  // Whether a token or an arc survives is a coin toss to the processor, and a large graph is not in
  // its cache. So a frame is crossed in several short loops, which fetch ahead and do not branch.

  // Takes the newest tokens across one frame; returns the cost beyond which new ones are hopeless.
  float advance(int32_t frame) {
    const std::vector<Token>& tokens = frames_.back();
    const float best = best_, beam = beam_for(tokens, best);
    shifts_.push_back(best);
    const auto [listed, least] = space_.list_moves({frame, tokens, best, beam}, acoustics_, moves_);
    const float cutoff = least + (beam == options_.beam ? beam : beam + 0.5f);
    cost_.resize(space_.num_states(), kUnreached);

    SearchGraph::Arc* moves = moves_.data();
    size_t count = 0, reached = 0;
    for (size_t i = 0; i < listed; ++i) {
      const SearchGraph::Arc move = moves[i];
      moves[count] = move;
      count += (move.cost <= cutoff) & (move.cost < kUnreached);
    }
    touched_.resize(count);
    for (size_t i = 0; i < count; ++i) {
      const int32_t soon = moves[std::min(i + 2 * kAhead, count - 1)].target;
      __builtin_prefetch(&cost_[soon]);
      space_.prefetch(soon);
      float& cost = cost_[touched_[reached] = moves[i].target];
      reached += cost == kUnreached;
      cost = std::min(cost, moves[i].cost);
    }
    touched_.resize(reached);
    return cutoff;
  }

  // Follows the arcs that consume no frame, and stores the frame's tokens.
  void end_frame(float cutoff) {
    auto has_epsilons = [&](int32_t s) { return space_.epsilons(s).size != 0; };
    size_t count = 0;
    pending_.resize(touched_.size());
    for (int32_t state : touched_) pending_[count] = state, count += has_epsilons(state);
    pending_.resize(count);
    for (size_t next = 0; next < pending_.size(); ++next) {
      space_.prefetch_epsilons(pending_[std::min(next + kAhead, pending_.size() - 1)]);
      const int32_t state = pending_[next];
      for (const SearchGraph::Arc& arc : space_.epsilons(state)) {
        const float total = cost_[state] + arc.cost;
        if (total <= cutoff && relax(arc.target, total) && has_epsilons(arc.target)) pending_.push_back(arc.target);
      }
    }
    pending_.clear();
    Token* token = frames_.emplace_back(touched_.size()).data();
    float best = kUnreached;
    for (int32_t state : touched_) {
      *token = {state, std::exchange(cost_[state], kUnreached)};
      best = std::min(best, token++->cost);
    }
    best_ = best;
    touched_.clear();
  }

  // A token that leads to the end, with the least by which a path through it exceeds the best.
  struct Survivor {
    int32_t state, node;
    float cost, excess;
  };

  SearchResult trace_back() {
    const bool one_path = options_.lattice_beam <= 0;
    // Node 0 is the end; nodes are numbered as they are met, and reversed at last.
    Lattice lattice;
    int32_t num_nodes = 1, start_node = -1;
    std::vector<Survivor> later, now;
    std::vector<int32_t> slot(cost_.size(), -1);
    auto survive = [&](int32_t state, float excess) {
      if (slot[state] < 0) {
        slot[state] = now.size();
        now.push_back({state, num_nodes++, cost_[state], kUnreached});
      }
      if (excess < now[slot[state]].excess) now[slot[state]].excess = excess, pending_.push_back(slot[state]);
      return now[slot[state]].node;
    };
    // Takes the arcs into `to` that consume `frame`, or that consume none if that is -1. Costs are
    // added in the forward pass's order, so the best arc's excess is exactly zero.
    auto follow = [&](const Survivor to, int32_t frame, bool record) {
      for (const SearchGraph::IncomingArc& arc : space_.into(to.state)) {
        if ((arc.id != 0) != (frame >= 0) || cost_[arc.source] == kUnreached) continue;
        const float total = arc.id ? cost_[arc.source] - shifts_[frame] + arc.cost + acoustics_.cost(frame, arc.pdf)
                                   : cost_[arc.source] + arc.cost;
        const float excess = to.excess + (total - to.cost);
        if (one_path ? total != to.cost : !(excess <= options_.lattice_beam)) continue;
        const int32_t node = survive(arc.source, std::max(excess, to.excess));
        if (record) {
          if (arc.id) lattice.transition_ids.push_back(arc.id);
          lattice.add_arc(node, to.node, arc.word, arc.cost, arc.id ? -acoustics_.scorer.score(frame, arc.pdf) : 0);
        }
        if (one_path) return true;
      }
      return false;
    };

    struct End {
      Token token;
      Ending ending;
    };
    std::vector<End> ends;
    for (Token token : frames_.back())
      space_.for_endings(token.state, [&](Ending ending) { ends.push_back({token, ending}); });
    const bool reached_final = !ends.empty();
    for (Token token : reached_final ? Span<const Token>() : Span<const Token>(frames_.back())) ends.push_back({token, {0, 0}});
    float best = kUnreached;
    for (const End& end : ends) best = std::min(best, end.token.cost + end.ending.cost);

    for (int32_t frame = frames_.size() - 1; frame >= 0; --frame) {
      for (Token token : frames_[frame]) cost_[token.state] = token.cost;
      for (const auto& [token, ending] : later.empty() ? Span<const End>(ends) : Span<const End>()) {
        const float excess = token.cost + ending.cost - best;
        if (excess <= options_.lattice_beam && !(one_path && !now.empty()))
          lattice.add_arc(survive(token.state, excess), 0, ending.word, ending.cost, 0);
      }
      for (const Survivor& to : later) follow(to, frame, true);
      while (!pending_.empty()) {
        const Survivor to = now[pending_.back()];
        pending_.pop_back();
        follow(to, -1, false);
      }
      for (size_t i = 0; i < now.size(); ++i) follow(now[i], -1, true);
      if (frame == 0 && slot[space_.start()] >= 0) start_node = now[slot[space_.start()]].node;
      for (const Survivor& survivor : now) slot[survivor.state] = -1;
      for (Token token : frames_[frame]) cost_[token.state] = kUnreached;
      if (now.empty()) return {};
      later.assign(one_path ? now.end() - 1 : now.begin(), now.end());
      now.clear();
    }
    if (start_node < 0) return {};
    for (int32_t& node : lattice.source) node = num_nodes - 1 - node;
    for (int32_t& node : lattice.target) node = node ? num_nodes - 1 - node : kFinal;
    return {normalise(std::move(lattice), num_nodes - 1 - start_node), reached_final};
  }

  Space& space_;
  Acoustics acoustics_;
  const SearchOptions options_;
  std::vector<std::vector<Token>> frames_;  // the tokens before each frame, and after the last
  std::vector<float> shifts_;               // what was taken from the costs as they crossed each frame
  std::vector<float> cost_;                 // by state, for the frame at hand
  float best_ = 0;                          // among the newest tokens
  std::vector<SearchGraph::Arc> moves_;
  std::vector<int32_t> touched_, pending_;
  std::vector<float> scratch_;
};

}  // namespace dtlib
