// The subset construction. A new state is a set of old ones, each with the cost and the outputs
// that are still owed on the way to it.
#include "flat_map.h"
#include "fst_building.h"

namespace dtlib {
namespace {

constexpr const char* kAmbiguous =
    "the graph cannot be determinised; do the lexicon and the grammar have their disambiguation symbols?";

double log_sum(double a, double b) {
  if (a > b) std::swap(a, b);
  return b == kInfinity ? a : a - std::log1p(std::exp(a - b));
}

// Sequences of outputs, as the nodes of a trie. Number 0 is the empty one.
class Strings {
 public:
  int32_t append(int32_t string, int32_t label) {
    if (!label) return string;
    const auto [child, is_new] = children_.insert(key_of(string, label), as_index(nodes_.size()));
    if (is_new) {
      // Two paths that never agree on an output would make states for ever.
      require(nodes_[string].length < kLongest, kAmbiguous);
      nodes_.push_back({string, label, string ? nodes_[string].first : label, nodes_[string].length + 1, -1});
    }
    return child;
  }
  int32_t first(int32_t string) const { return nodes_[string].first; }
  int32_t length(int32_t string) const { return nodes_[string].length; }
  int32_t common_prefix(int32_t a, int32_t b) const {
    while (a != b) {
      if (length(a) < length(b)) std::swap(a, b);
      a = nodes_[a].parent;
    }
    return a;
  }
  int32_t without_first(int32_t count, int32_t string) {
    while (count--) string = rest(string);
    return string;
  }
  int32_t rest(int32_t string) {
    if (const Node node = nodes_[string]; node.rest < 0) {
      const int32_t found = node.parent ? append(rest(node.parent), node.last) : 0;
      nodes_[string].rest = found;
    }
    return nodes_[string].rest;
  }

 private:
  static constexpr int32_t kLongest = 500;
  struct Node {
    int32_t parent, last, first, length, rest;  // `rest` lacks the first, and is -1 until it is wanted
  };
  std::vector<Node> nodes_{{0, 0, 0, 0, 0}};
  FlatMap<int32_t> children_;
};

class Determiniser {
 public:
  explicit Determiniser(const FstView& fst) : fst_(fst), name_of_lone_(fst.num_states(), -1), place_(fst.num_states(), -1) {}

  Fst run() {
    if (fst_.start >= 0) name_of({{fst_.start, 0, 0}});
    Fst empty = with_room(2 * fst_.num_states(), 2 * fst_.target.size);
    return explorer_.explore(std::move(empty), [&](int32_t name, Fst& out) { return visit(meanings_[name], out); });
  }

 private:
  struct Element {
    int32_t state, string;
    float cost;
  };
  struct Move {
    int32_t input;
    Element to;
  };
  // An arc gives one output, so a chain of states gives any further ones.
  struct Chain {
    int32_t string, then;  // a name, or -1 to end
  };
  // Most subsets are one state that is owed nothing, and need neither room nor hashing. A meaning is
  // that state, or else -1 - (2 * the number of a subset, or 2 * the number of a chain + 1).
  int32_t add(int32_t meaning) {
    meanings_.push_back(meaning);
    return explorer_.find();
  }

  Span<const Element> subset(int32_t number) const {
    return {elements_.data() + starts_[number], size_t(starts_[number + 1] - starts_[number])};
  }
  Span<const Element> subset_named(int32_t name) const { return subset((-1 - meanings_[name]) / 2); }

  // Near costs are equal, so only two of them count, and coarsely: few near pairs then hash apart.
  static uint64_t hash(Span<const Element> elements) {
    auto coarse = [](float cost) { return uint32_t(std::min(std::abs(cost), 1e6f) * 16 + 0.5f); };
    uint64_t sum = mixed(key_of(coarse(elements[0].cost), coarse(elements[elements.size - 1].cost)));
    for (const Element& e : elements) sum = mixed(sum + key_of(e.state, e.string));
    return sum;
  }

  int32_t name_of_lone(int32_t state) {
    return name_of_lone_[state] < 0 ? name_of_lone_[state] = add(state) : name_of_lone_[state];
  }

  int32_t name_of(const std::vector<Element>& elements) {
    if (elements.size() == 1) return name_of_lone(elements[0].state);
    auto same = [](const Element& a, const Element& b) {
      return a.state == b.state && a.string == b.string && std::abs(a.cost - b.cost) <= kCostStep;
    };
    auto matches = [&](int32_t name) {
      const Span<const Element> old = subset_named(name);
      return std::equal(old.begin(), old.end(), elements.begin(), elements.end(), same);
    };
    auto make = [&] {
      elements_.insert(elements_.end(), elements.begin(), elements.end());
      starts_.push_back(as_index(elements_.size()));
      return add(-1 - as_index(2 * (starts_.size() - 2)));
    };
    return table_.find(hash(elements), matches, make, [&](int32_t name) { return hash(subset_named(name)); });
  }

  void emit(Fst& out, int32_t input, int32_t string, float cost, int32_t then) {
    if (const int32_t rest = strings_.rest(string); rest || then < 0) {
      chains_.push_back({rest, then});
      then = add(-as_index(2 * chains_.size()));
    }
    add_arc(out, input, strings_.first(string), cost, then);
  }

  // Adds to `now_` the states that arcs with no input lead to. A state is taken up again whenever it
  // has gained enough probability, so cycles converge.
  void follow_epsilons() {
    std::vector<float>& unspent = unspent_;  // the probability that each has yet to pass on
    unspent.clear(), queue_.clear();
    for (const Element& e : now_) place_[e.state] = unspent.size(), queue_.push_back(unspent.size()), unspent.push_back(e.cost);
    for (size_t next = 0; next < queue_.size(); ++next) {
      require(next < 10000 * now_.size(), "the graph has a cycle with no input whose probability is one or more");
      const Element from = now_[queue_[next]];
      const float cost = std::exchange(unspent[queue_[next]], kNotFinal);
      for (int32_t arc = fst_.offsets[from.state]; cost != kNotFinal && arc < fst_.offsets[from.state + 1]; ++arc) {
        if (fst_.input[arc]) continue;
        const Element to{fst_.target[arc], strings_.append(from.string, fst_.output[arc]), cost + fst_.cost[arc]};
        int32_t& place = place_[to.state];
        if (place < 0) place = now_.size(), now_.push_back({to.state, to.string, kNotFinal}), unspent.push_back(kNotFinal);
        require(now_[place].string == to.string, kAmbiguous);
        now_[place].cost = log_sum(now_[place].cost, to.cost);
        unspent[place] = log_sum(unspent[place], to.cost);
        if (unspent[place] - now_[place].cost < kNegligible) queue_.push_back(place);
      }
    }
    for (const Element& e : now_) place_[e.state] = -1;
  }

  // Returns whether there is an arc with no input too.
  bool list_moves() {
    bool epsilons = false;
    moves_.clear();
    for (const Element& from : now_)
      for (int32_t arc = fst_.offsets[from.state]; arc < fst_.offsets[from.state + 1]; ++arc) {
        epsilons |= !fst_.input[arc];
        if (fst_.input[arc])
          moves_.push_back({fst_.input[arc], {fst_.target[arc], strings_.append(from.string, fst_.output[arc]), from.cost + fst_.cost[arc]}});
      }
    return epsilons;
  }

  // One arc for these moves, which have one input. It takes all that they have in common.
  void join(const Move* first, const Move* end, Fst& out) {
    next_.clear();
    int32_t prefix = first->to.string;
    double total = kInfinity;
    for (const Move* move = first; move < end; ++move) {
      prefix = strings_.common_prefix(prefix, move->to.string);
      total = log_sum(total, move->to.cost);
      if (next_.empty() || next_.back().state != move->to.state) {
        next_.push_back(move->to);
      } else {
        require(next_.back().string == move->to.string, kAmbiguous);
        next_.back().cost = log_sum(next_.back().cost, move->to.cost);
      }
    }
    for (Element& e : next_) e.string = strings_.without_first(strings_.length(prefix), e.string), e.cost -= total;
    emit(out, first->input, prefix, total, name_of(next_));
  }

  float visit(int32_t meaning, Fst& out) {
    if (meaning >= 0) {
      now_.assign(1, {meaning, 0, 0});
    } else if (const int32_t number = (-1 - meaning) / 2; meaning % 2) {
      now_.assign(subset(number).begin(), subset(number).end());
    } else {
      const Chain chain = chains_[number];
      if (!chain.string) return 0;
      emit(out, 0, chain.string, 0, chain.then);
      return kNotFinal;
    }
    if (list_moves()) follow_epsilons(), list_moves();
    std::sort(moves_.begin(), moves_.end(), [](const Move& a, const Move& b) {
      return key_of(a.input, a.to.state) < key_of(b.input, b.to.state);
    });
    for (size_t first = 0, end = 0; first < moves_.size(); first = end) {
      while (end < moves_.size() && moves_[end].input == moves_[first].input) ++end;
      join(&moves_[first], moves_.data() + end, out);
    }

    double final_cost = kInfinity;
    int32_t owed = 0;
    for (const Element& e : now_) {
      if (fst_.final_cost[e.state] == kNotFinal) continue;
      require(final_cost == kInfinity || owed == e.string, kAmbiguous);
      owed = e.string, final_cost = log_sum(final_cost, e.cost + fst_.final_cost[e.state]);
    }
    if (!owed) return final_cost;
    emit(out, 0, owed, final_cost, -1);
    return kNotFinal;
  }

  static constexpr float kNegligible = 10;  // as a cost above that of all the state's probability

  const FstView& fst_;
  Explorer explorer_;
  Strings strings_;
  NumberTable table_;
  Large<int32_t> meanings_, name_of_lone_, starts_{0}, place_, queue_;
  Large<Element> elements_;
  std::vector<Element> now_, next_;
  std::vector<Chain> chains_;
  std::vector<Move> moves_;
  std::vector<float> unspent_;
};

}  // namespace

Fst determinise_in_log(const FstView& fst) {
  require(std::find(fst.cost.begin(), fst.cost.end(), kNotFinal) == fst.cost.end(), "an arc's cost is infinite");
  return Determiniser(fst).run();
}

}  // namespace dtlib
