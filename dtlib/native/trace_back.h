// The backward pass of a beam search. It finds the few arcs that lie within the lattice beam, by
// following the graph's arcs in reverse from the tokens that are known to lead on.
#pragma once

#include "trellis.h"

namespace dtlib {

// Finds a state among one frame's tokens. Tokens are numbered on from frame to frame, so that
// nothing has to be cleared.
class TokenIndex {
 public:
  void hold(Span<Token> tokens) {
    first_ += tokens_.size, tokens_ = tokens;
    if (latest_.size() < kSlack * tokens.size || first_ > uint32_t{1} << 31) {
      size_t size = latest_.size();
      while (size < kSlack * tokens.size) size *= 2;
      latest_.assign(size, 0), first_ = 1;
    }
    uint32_t *const earlier = earlier_.at_least(tokens.size), *const latest = latest_.data();
    const uint32_t mask = mask_ = latest_.size() - 1, first = first_;
    for (size_t i = 0; i < tokens.size; ++i) earlier[i] = std::exchange(latest[tokens[i].state & mask], first + i);
  }

  // The token's place, or -1.
  int32_t find(int32_t state) const {
    for (uint32_t number = latest_[state & mask_]; number >= first_; number = earlier_[number - first_])
      if (tokens_[number - first_].state == state) return number - first_;
    return -1;
  }

 private:
  static constexpr size_t kSlack = 8;
  Span<Token> tokens_;
  std::vector<uint32_t> latest_ = std::vector<uint32_t>(64);
  Room<uint32_t> earlier_;
  uint32_t first_ = 1, mask_ = 0;
};

template <class Space>
class TraceBack {
 public:
  TraceBack(Space& space, Trellis& trellis, Acoustics& acoustics, float beam)
      : space_(space), trellis_(trellis), acoustics_(acoustics), beam_(std::max(beam, 0.0f)) {}

  // Drops the tokens, from frame `first` on, that are on no good path to any of the newest.
  void thin_out(int32_t first) {
    for (Token token : trellis_.newest()) later_.push_back({token, 0});
    for (int32_t frame = trellis_.columns.size() - 2; frame >= first; --frame) {
      enter(frame);
      cross(frame);
      follow_epsilons();
      for (size_t i = 0; i < now_.size(); ++i) tokens_[i] = now_[i].token;
      trellis_.columns[frame].size = now_.size();
      leave();
    }
    trellis_.close_gaps();
  }

  SearchResult lattice() {
    records_ = true, one_path_ = beam_ == 0;
    bool reached_final = false;
    int32_t start_node = -1;
    for (int32_t last = trellis_.columns.size() - 1, frame = last; frame >= 0; --frame) {
      enter(frame);
      if (frame == last) reached_final = find_ends();
      else cross(frame);
      follow_epsilons();
      if (now_.empty()) return {};
      if (const int32_t start = frame ? -1 : index_.find(space_.start()); start >= 0 && slot_[start] >= 0)
        start_node = now_[slot_[start]].node;
      leave();
    }
    if (start_node < 0) return {};
    // Node 0 is the end; nodes were numbered as they were met.
    for (int32_t& node : lattice_.source) node = num_nodes_ - 1 - node;
    for (int32_t& node : lattice_.target) node = node ? num_nodes_ - 1 - node : kFinal;
    return {normalise(std::move(lattice_), num_nodes_ - 1 - start_node), reached_final};
  }

 private:
  // A token that leads on, with the least by which a path through it exceeds the best.
  struct Survivor {
    Token token;
    float excess;
    int32_t place = 0, node = 0;
    int32_t first_link = -1, end_link = -1;
  };
  // An arc that consumes no frame, from one of the frame's tokens.
  struct Link {
    int32_t place, word;
    float cost;
  };

  void enter(int32_t frame) {
    index_.hold(tokens_ = trellis_[frame]);
    if (slot_.size() < tokens_.size) slot_.resize(tokens_.size, -1);
  }

  void leave() {
    for (const Survivor& survivor : now_) slot_[survivor.place] = -1;
    if (one_path_) now_.erase(now_.begin(), now_.end() - 1);
    later_.swap(now_);
    now_.clear(), links_.clear();
  }

  int32_t survive(int32_t place, float excess) {
    if (slot_[place] < 0) {
      slot_[place] = now_.size();
      now_.push_back({tokens_[place], kUnreached, place, num_nodes_++});
    }
    Survivor& survivor = now_[slot_[place]];
    if (excess < survivor.excess) survivor.excess = excess, pending_.push_back(slot_[place]);
    return survivor.node;
  }

  // The node of the token at `place`, if the way from it that reaches `to` at this total cost is good
  // enough; or else -1. Costs are added in the forward pass's order, so the best way's excess is 0.
  int32_t admit(int32_t place, float total, const Survivor& to) {
    const float excess = to.excess + (total - to.token.cost);
    if (one_path_ ? total != to.token.cost : !(excess <= beam_)) return -1;
    return survive(place, std::max(excess, to.excess));
  }

  template <class Visit>
  void for_incoming(int32_t state, bool emitting, Visit visit) {
    space_.for_incoming(state, emitting, [&](int32_t source) { return index_.find(source); }, visit);
  }

  void cross(int32_t frame) {
    const float shift = trellis_.columns[frame].shift;
    for (const Survivor& to : later_)
      for_incoming(to.token.state, true, [&](int32_t place, const IncomingArc& arc) {
        if (one_path_ && !now_.empty()) return;
        const int32_t node = admit(place, tokens_[place].cost - shift + arc.cost + acoustics_.cost(frame, arc.pdf), to);
        if (node < 0 || !records_) return;
        lattice_.transition_ids.push_back(arc.id);
        lattice_.add_arc(node, to.node, arc.word, arc.cost, -acoustics_.scorer.score(frame, arc.pdf));
      });
  }

  void follow_links(const Survivor to, bool records) {
    for (int32_t i = to.first_link; i < to.end_link; ++i) {
      const Link link = links_[i];
      const int32_t node = admit(link.place, tokens_[link.place].cost + link.cost, to);
      if (node < 0) continue;
      if (records) lattice_.add_arc(node, to.node, link.word, link.cost, 0);
      if (one_path_) return;
    }
  }

  void follow_epsilons() {
    while (!pending_.empty()) {
      Survivor& to = now_[pending_.back()];
      pending_.pop_back();
      if (to.first_link < 0) {
        to.first_link = links_.size();
        for_incoming(to.token.state, false, [&](int32_t place, const IncomingArc& arc) { links_.push_back({place, arc.word, arc.cost}); });
        to.end_link = links_.size();
      }
      if (to.first_link < to.end_link) follow_links(to, false);
    }
    for (size_t i = 0; records_ && i < now_.size(); ++i)
      if (now_[i].first_link < now_[i].end_link) follow_links(now_[i], true);
  }

  // Returns whether any token is in a final state. If none is, each is taken for one.
  bool find_ends() {
    std::vector<std::pair<int32_t, Ending>> ends;
    for (size_t i = 0; i < tokens_.size; ++i)
      space_.for_endings(tokens_[i].state, [&](Ending ending) { ends.emplace_back(i, ending); });
    const bool reached_final = !ends.empty();
    for (size_t i = 0; !reached_final && i < tokens_.size; ++i) ends.emplace_back(i, Ending{0, 0});
    float best = kUnreached;
    for (const auto& [place, ending] : ends) best = std::min(best, tokens_[place].cost + ending.cost);
    for (const auto& [place, ending] : ends) {
      const float excess = tokens_[place].cost + ending.cost - best;
      if (excess <= beam_ && !(one_path_ && !now_.empty())) lattice_.add_arc(survive(place, excess), 0, ending.word, ending.cost, 0);
    }
    return reached_final;
  }

  Space& space_;
  Trellis& trellis_;
  Acoustics& acoustics_;
  const float beam_;
  bool records_ = false, one_path_ = false;
  Lattice lattice_;
  int32_t num_nodes_ = 1;
  Span<Token> tokens_;  // of the frame at hand
  TokenIndex index_;
  std::vector<int32_t> slot_;  // each token's place in `now_`, or -1
  std::vector<Survivor> later_, now_;
  std::vector<Link> links_;
  std::vector<int32_t> pending_;
};

}  // namespace dtlib
