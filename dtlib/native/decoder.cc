// Viterbi beam search.
//
// The forward pass keeps only each token's state and cost: no links and no back-pointers. The
// backward pass then finds the few arcs that lie within the lattice beam, by following the graph's
// arcs in reverse from the tokens that are known to lead to the end.
#include <algorithm>
#include <numeric>
#include <utility>

#include "search.h"

namespace dtlib {

SearchGraph::SearchGraph(const FstView& fst, Ints pdf_of_id)
    : start(fst.start), final_cost(fst.final_cost.begin(), fst.final_cost.end()) {
  const size_t num_states = fst.num_states();
  std::vector<int32_t> next_incoming(num_states + 1), waiting(num_states);
  for (size_t arc = 0; arc < fst.target.size; ++arc) {
    const int32_t id = fst.input[arc];
    if (id && !(in_range(id, pdf_of_id.size) && pdf_of_id[id] >= 0))
      throw InputError("the graph has transition-id " + std::to_string(id) + ", but the model's run from 1 to " +
                       std::to_string(pdf_of_id.size - 1) + "; was it made with another model?");
    if (id) num_pdfs = std::max<size_t>(num_pdfs, pdf_of_id[id] + 1);
    ++next_incoming[fst.target[arc] + 1];
    waiting[fst.target[arc]] += !id;
  }
  std::partial_sum(next_incoming.begin(), next_incoming.end(), next_incoming.begin());
  states.resize(num_states + 1);
  for (size_t state = 0; state <= num_states; ++state) states[state].first_incoming = next_incoming[state];
  incoming.resize(fst.target.size);
  arcs.reserve(fst.target.size + kUsualArcs);
  for (size_t state = 0; state < num_states; ++state) {
    for (bool emitting : {true, false}) {
      (emitting ? states[state].first_arc : states[state].first_epsilon) = arcs.size();
      for (int32_t arc = fst.offsets[state]; arc < fst.offsets[state + 1]; ++arc) {
        const int32_t id = fst.input[arc], pdf = id ? pdf_of_id[id] : -1;
        if (emitting != (id != 0)) continue;
        arcs.push_back({fst.target[arc], pdf, fst.cost[arc]});
        incoming[next_incoming[fst.target[arc]]++] = {int32_t(state), id, pdf, fst.output[arc], fst.cost[arc]};
      }
    }
    if (!waiting[state]) epsilon_order.push_back(state);
  }
  states.back().first_arc = states.back().first_epsilon = arcs.size();
  arcs.resize(arcs.size() + kUsualArcs);
  for (size_t i = 0; i < epsilon_order.size(); ++i)
    for (int32_t s = epsilon_order[i], arc = states[s].first_epsilon; arc < states[s + 1].first_arc; ++arc)
      if (!--waiting[arcs[arc].target]) epsilon_order.push_back(arcs[arc].target);
  require(epsilon_order.size() == num_states, "the graph has a cycle that consumes no frame");
}

namespace {

constexpr float kUnreached = std::numeric_limits<float>::infinity();
constexpr size_t kAhead = 12;  // how far a loop fetches ahead of itself

// Room that only grows, so that a loop can write first and decide afterwards whether that counts.
template <class T>
T* room_for(std::vector<T>& buffer, size_t size) {
  if (buffer.size() < size) buffer.resize(2 * size);
  return buffer.data();
}

class Search {
 public:
  Search(const SearchGraph& graph, Scorer& scorer, const SearchOptions& options)
      : graph_(graph), scorer_(scorer), options_(options), cost_(graph.final_cost.size(), kUnreached),
        frame_costs_(graph.num_pdfs), frame_of_cost_(graph.num_pdfs, -1) {}

  SearchResult run() {
    if (graph_.start < 0) return {};
    relax(graph_.start, 0);
    end_frame(options_.beam);
    for (size_t frame = 0; frame < scorer_.num_frames(); ++frame) {
      if (frames_.back().empty()) return {};
      end_frame(advance(frame));
    }
    return frames_.back().empty() ? SearchResult{} : trace_back();
  }

 private:
  struct Token {
    int32_t state;
    float cost;  // relative to the previous frame's best, so that long utterances lose no precision
  };

  bool relax(int32_t state, float cost) {
    if (!(cost < cost_[state])) return false;
    if (cost_[state] == kUnreached) touched_.push_back(state);
    cost_[state] = cost;
    return true;
  }

  float acoustic_cost(int32_t frame, int32_t pdf) {
    if (frame_of_cost_[pdf] != frame) {
      frame_of_cost_[pdf] = frame;
      frame_costs_[pdf] = -options_.acoustic_scale * scorer_.score(frame, pdf);
    }
    return frame_costs_[pdf];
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

  // Lists in `moves_` the arcs that leave the tokens within the beam, with their costs so far.
  size_t list_moves(const std::vector<Token>& tokens, float best, float beam) {
    const SearchGraph::State* states = graph_.states.data();
    const SearchGraph::Arc* arcs = graph_.arcs.data();
    constexpr int32_t usual = SearchGraph::kUsualArcs;
    SearchGraph::Arc* moves = room_for(moves_, usual * tokens.size());
    size_t count = 0;
    for (size_t t = 0; t < tokens.size(); ++t) {
      __builtin_prefetch(&states[tokens[std::min(t + 2 * kAhead, tokens.size() - 1)].state]);
      __builtin_prefetch(&arcs[states[tokens[std::min(t + kAhead, tokens.size() - 1)].state].first_arc]);
      const SearchGraph::State& state = states[tokens[t].state];
      const float cost = tokens[t].cost - best;
      const int32_t size = (state.first_epsilon - state.first_arc) * !(cost > beam);
      auto copy = [&](int32_t i) {
        moves[count + i] = arcs[state.first_arc + i];
        moves[count + i].cost += cost;
      };
      for (int32_t i = 0; i < usual; ++i) copy(i);
      if (size > usual) {
        moves = room_for(moves_, count + size + usual * (tokens.size() - t));
        for (int32_t i = usual; i < size; ++i) copy(i);
      }
      count += size;
    }
    return count;
  }

  // Adds each move's acoustic cost, and returns the least total.
  float score_moves(int32_t frame, size_t count) {
    SearchGraph::Arc* moves = moves_.data();
    int32_t* wanted = room_for(wanted_, graph_.num_pdfs + 1);
    size_t pdfs = 0;
    for (size_t i = 0; i < count; ++i) {
      wanted[pdfs] = moves[i].pdf;
      pdfs += std::exchange(frame_of_cost_[moves[i].pdf], frame) != frame;
    }
    for (size_t i = 0; i < pdfs; ++i) frame_costs_[wanted[i]] = -options_.acoustic_scale * scorer_.score(frame, wanted[i]);
    float least = kUnreached;
    for (size_t i = 0; i < count; ++i) least = std::min(least, moves[i].cost += frame_costs_[moves[i].pdf]);
    return least;
  }

  // Takes the newest tokens across one frame; returns the cost beyond which new ones are hopeless.
  float advance(int32_t frame) {
    const std::vector<Token>& tokens = frames_.back();
    const float best = best_, beam = beam_for(tokens, best);
    shifts_.push_back(best);
    const size_t listed = list_moves(tokens, best, beam);
    const float cutoff = score_moves(frame, listed) + (beam == options_.beam ? beam : beam + 0.5f);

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
      __builtin_prefetch(&graph_.states[soon]);
      float& cost = cost_[touched_[reached] = moves[i].target];
      reached += cost == kUnreached;
      cost = std::min(cost, moves[i].cost);
    }
    touched_.resize(reached);
    return cutoff;
  }

  // Follows the arcs that consume no frame, and stores the frame's tokens.
  void end_frame(float cutoff) {
    auto has_epsilons = [&](int32_t s) { return graph_.states[s].first_epsilon < graph_.states[s + 1].first_arc; };
    size_t count = 0;
    pending_.resize(touched_.size());
    for (int32_t state : touched_) pending_[count] = state, count += has_epsilons(state);
    pending_.resize(count);
    for (size_t next = 0; next < pending_.size(); ++next) {
      __builtin_prefetch(&graph_.arcs[graph_.states[pending_[std::min(next + kAhead, pending_.size() - 1)]].first_epsilon]);
      const int32_t state = pending_[next];
      for (int32_t i = graph_.states[state].first_epsilon; i < graph_.states[state + 1].first_arc; ++i) {
        const SearchGraph::Arc& arc = graph_.arcs[i];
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
      for (const SearchGraph::IncomingArc& arc : graph_.into(to.state)) {
        if ((arc.id != 0) != (frame >= 0) || cost_[arc.source] == kUnreached) continue;
        const float total = arc.id ? cost_[arc.source] - shifts_[frame] + arc.cost + acoustic_cost(frame, arc.pdf)
                                   : cost_[arc.source] + arc.cost;
        const float excess = to.excess + (total - to.cost);
        if (one_path ? total != to.cost : !(excess <= options_.lattice_beam)) continue;
        const int32_t node = survive(arc.source, std::max(excess, to.excess));
        if (record) {
          if (arc.id) lattice.transition_ids.push_back(arc.id);
          lattice.add_arc(node, to.node, arc.word, arc.cost, arc.id ? -scorer_.score(frame, arc.pdf) : 0);
        }
        if (one_path) return true;
      }
      return false;
    };

    const std::vector<Token>& last = frames_.back();
    const bool reached_final = std::any_of(last.begin(), last.end(), [&](Token t) { return graph_.final_cost[t.state] != kNotFinal; });
    auto final_cost = [&](Token t) { return reached_final ? graph_.final_cost[t.state] : 0.0f; };
    float best = kUnreached;
    for (Token token : last) best = std::min(best, token.cost + final_cost(token));

    for (int32_t frame = frames_.size() - 1; frame >= 0; --frame) {
      for (Token token : frames_[frame]) cost_[token.state] = token.cost;
      for (Token token : later.empty() ? Span<const Token>(frames_[frame]) : Span<const Token>()) {
        const float excess = token.cost + final_cost(token) - best;
        if (excess <= options_.lattice_beam && !(one_path && !now.empty()))
          lattice.add_arc(survive(token.state, excess), 0, 0, final_cost(token), 0);
      }
      for (const Survivor& to : later) follow(to, frame, true);
      while (!pending_.empty()) {
        const Survivor to = now[pending_.back()];
        pending_.pop_back();
        follow(to, -1, false);
      }
      for (size_t i = 0; i < now.size(); ++i) follow(now[i], -1, true);
      if (frame == 0 && slot[graph_.start] >= 0) start_node = now[slot[graph_.start]].node;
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

  const SearchGraph& graph_;
  Scorer& scorer_;
  const SearchOptions options_;
  std::vector<std::vector<Token>> frames_;  // the tokens before each frame, and after the last
  std::vector<float> shifts_;               // what was taken from the costs as they crossed each frame
  std::vector<float> cost_;                 // by state, for the frame at hand
  float best_ = 0;                          // among the newest tokens
  std::vector<SearchGraph::Arc> moves_;
  std::vector<int32_t> touched_, pending_, wanted_;
  std::vector<float> scratch_, frame_costs_;
  std::vector<int32_t> frame_of_cost_;
};

}  // namespace

SearchResult beam_search(const SearchGraph& graph, Scorer& scorer, const SearchOptions& options) {
  require(graph.num_pdfs <= scorer.num_pdfs(), "the graph uses more pdfs than the model scores");
  require(options.max_active > 0 && options.beam > 0, "the beam and max-active must be positive");
  return Search(graph, scorer, options).run();
}

}  // namespace dtlib
