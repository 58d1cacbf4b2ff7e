// Pruned lattice determinisation (Povey et al., "Generating exact lattices in the WFST framework").
//
// An output state is a set of input states, each with the costs and the transition-ids that are
// still owed on the way to it. Arcs are made in order of the best path through them, so stopping at
// any point leaves the result for a narrower beam.
#include <algorithm>
#include <queue>
#include <tuple>
#include <unordered_map>

#include "search.h"

namespace dtlib {
namespace {

// Owed costs that differ by less are the same.
constexpr double kTolerance = 1.0 / 1024;

struct Owed {
  double graph = 0, acoustic = 0;
  std::vector<int32_t> ids;
};

struct Element {
  int32_t state;
  Owed owed;
};

using Subset = std::vector<Element>;  // in order of state

class Determiniser {
 public:
  Determiniser(const LatticeView& lattice, double acoustic_scale)
      : in_(lattice), scale_(acoustic_scale), last_(lattice.num_states() - 1),
        first_arc_(lattice.num_states() + 1, lattice.num_arcs()), to_end_(lattice.num_states(), kInfinity),
        has_words_(lattice.num_states()), visits_(lattice.num_states()) {
    to_end_[last_] = 0;
    for (size_t arc = in_.num_arcs(); arc-- > 0;) {
      const int32_t state = in_.source[arc];
      first_arc_[state] = arc;
      has_words_[state] |= in_.word[arc] != 0;
      to_end_[state] = std::min(to_end_[state], cost_of(arc) + to_end_[in_.target[arc]]);
    }
    for (int32_t state = last_; state-- > 0;) first_arc_[state] = std::min(first_arc_[state], first_arc_[state + 1]);
  }

  Lattice run(double* beam, size_t max_bytes) {
    cutoff_ = to_end_[0] + *beam + 1e-6;
    add_state(closure({{0, {}}}), 0);
    bool has_path = false;
    while (!tasks_.empty()) {
      const Task task = tasks_.top();
      tasks_.pop();
      const size_t arc_bytes = 4 * out_.transition_ids.size() + 32 * (out_.source.size() + tasks_.size());
      if (has_path && bytes_ + arc_bytes > max_bytes) {
        *beam = std::max(0.0, task.cost - to_end_[0]);
        break;
      }
      has_path |= task.word == 0;
      if (task.word) follow(task.state, task.word);
      else add_arc(task.state, kFinal, 0, states_[task.state].subset.back().owed);
    }
    return normalise(std::move(out_), 0);
  }

 private:
  struct State {
    Subset subset;
    double from_start;
  };
  // An arc to be made, or with word 0 a final weight.
  struct Task {
    double cost;
    int32_t state, word;
    bool operator<(const Task& other) const {
      return std::tie(cost, state, word) > std::tie(other.cost, other.state, other.word);
    }
  };
  // Where the subset just after a word leads, and what is paid on the way.
  struct Shortcut {
    Subset subset;
    int32_t state;
    Owed paid;
  };
  struct Visit {
    double graph, acoustic;
    int32_t arc;  // the arc that led here, or ~i for element i of the subset
    size_t closure = 0;
  };

  template <class Costs>
  double total(const Costs& costs) const { return costs.graph + scale_ * costs.acoustic; }
  double cost_of(size_t arc) const { return in_.graph_cost[arc] + scale_ * in_.acoustic_cost[arc]; }

  // The states with word arcs, and the last state, that `subset` reaches by arcs with no word.
  Subset closure(const Subset& subset) {
    ++closures_;
    std::priority_queue<int32_t, std::vector<int32_t>, std::greater<>> open;
    auto visit = [&](int32_t state, const Visit& way) {
      const bool is_new = visits_[state].closure != closures_;
      if (is_new) open.push(state);
      if (is_new || total(way) < total(visits_[state])) visits_[state] = way;
    };
    for (size_t i = 0; i < subset.size(); ++i)
      visit(subset[i].state, {subset[i].owed.graph, subset[i].owed.acoustic, ~int32_t(i), closures_});
    Subset reached;
    std::vector<int32_t> path;
    while (!open.empty()) {
      const int32_t state = open.top();
      open.pop();
      const Visit here = visits_[state];
      for (int32_t arc = first_arc_[state]; arc < first_arc_[state + 1]; ++arc)
        if (!in_.word[arc])
          visit(in_.target[arc], {here.graph + in_.graph_cost[arc], here.acoustic + in_.acoustic_cost[arc], arc, closures_});
      if (!has_words_[state] && state != last_) continue;
      int32_t arc = here.arc;
      for (path.clear(); arc >= 0; arc = visits_[in_.source[arc]].arc) path.push_back(arc);
      Owed owed{here.graph, here.acoustic, subset[~arc].owed.ids};
      owed.ids.reserve(owed.ids.size() + path.size());
      for (size_t i = path.size(); i-- > 0;)
        for (int32_t id : in_.ids_of(path[i])) owed.ids.push_back(id);
      reached.push_back({state, std::move(owed)});
    }
    return reached;
  }

  // Takes the cheapest element's costs, and the ids that all elements start with, out of `subset`.
  Owed pay(Subset* subset) const {
    Owed paid = std::min_element(subset->begin(), subset->end(), [&](auto& a, auto& b) {
                  return total(a.owed) < total(b.owed);
                })->owed;
    for (const Element& element : *subset) {
      const auto& ids = element.owed.ids;
      paid.ids.erase(std::mismatch(paid.ids.begin(), paid.ids.end(), ids.begin(), ids.end()).first, paid.ids.end());
    }
    for (Element& element : *subset) {
      Owed& owed = element.owed;
      owed = {owed.graph - paid.graph, owed.acoustic - paid.acoustic, {owed.ids.begin() + paid.ids.size(), owed.ids.end()}};
    }
    return paid;
  }

  static uint64_t hash(const Subset& subset) {
    uint64_t value = 0;
    for (const Element& element : subset) {
      uint64_t ids = 0;
      for (int32_t id : element.owed.ids) ids += id;
      value = (value + ids * 7853 + element.state) * 0x9e3779b97f4a7c15;
    }
    return value;
  }

  template <class Entry>
  int32_t find(const Subset& subset, uint64_t key, const std::unordered_multimap<uint64_t, int32_t>& index,
               const std::vector<Entry>& entries) const {
    auto same = [&](const Element& a, const Element& b) {
      return a.state == b.state && std::abs(a.owed.graph - b.owed.graph) < kTolerance &&
             std::abs(a.owed.acoustic - b.owed.acoustic) * scale_ < kTolerance && a.owed.ids == b.owed.ids;
    };
    for (auto [entry, end] = index.equal_range(key); entry != end; ++entry) {
      const Subset& other = entries[entry->second].subset;
      if (std::equal(subset.begin(), subset.end(), other.begin(), other.end(), same)) return entry->second;
    }
    return -1;
  }

  void count_bytes(const Subset& subset) {
    bytes_ += 128;
    for (const Element& element : subset) bytes_ += sizeof element + 16 + 4 * element.owed.ids.capacity();
  }

  int32_t add_state(Subset subset, double from_start) {
    const int32_t state = states_.size();
    std::unordered_map<int32_t, double> best_by_word;
    auto offer = [&](int32_t word, double cost) {
      double& best = best_by_word.try_emplace(word, cost).first->second;
      best = std::min(best, cost);
    };
    for (const Element& element : subset) {
      const double cost = from_start + total(element.owed);
      if (element.state == last_) offer(0, cost);
      for (int32_t arc = first_arc_[element.state]; arc < first_arc_[element.state + 1]; ++arc)
        if (in_.word[arc]) offer(in_.word[arc], cost + cost_of(arc) + to_end_[in_.target[arc]]);
    }
    for (auto [word, cost] : best_by_word)
      if (cost <= cutoff_) tasks_.push({cost, state, word});
    count_bytes(subset);
    states_.push_back({std::move(subset), from_start});
    return state;
  }

  void follow(int32_t from, int32_t word) {
    Subset after;
    for (const Element& element : states_[from].subset)
      for (int32_t arc = first_arc_[element.state]; arc < first_arc_[element.state + 1]; ++arc) {
        if (in_.word[arc] != word) continue;
        Owed owed{element.owed.graph + in_.graph_cost[arc], element.owed.acoustic + in_.acoustic_cost[arc], element.owed.ids};
        owed.ids.insert(owed.ids.end(), in_.ids_of(arc).begin(), in_.ids_of(arc).end());
        after.push_back({in_.target[arc], std::move(owed)});
      }
    std::sort(after.begin(), after.end(), [&](auto& a, auto& b) {
      return a.state != b.state ? a.state < b.state : total(a.owed) < total(b.owed);
    });
    after.erase(std::unique(after.begin(), after.end(), [](auto& a, auto& b) { return a.state == b.state; }), after.end());
    Owed paid = pay(&after);

    const uint64_t key = hash(after);
    int32_t known = find(after, key, shortcut_index_, shortcuts_);
    if (known < 0) {
      Subset reached = closure(after);
      Owed more = pay(&reached);
      const uint64_t state_key = hash(reached);
      int32_t state = find(reached, state_key, state_index_, states_);
      if (state < 0) {
        state = add_state(std::move(reached), states_[from].from_start + total(paid) + total(more));
        state_index_.emplace(state_key, state);
      }
      count_bytes(after);
      shortcut_index_.emplace(key, known = shortcuts_.size());
      shortcuts_.push_back({std::move(after), state, std::move(more)});
    }
    const Shortcut& shortcut = shortcuts_[known];
    paid.graph += shortcut.paid.graph;
    paid.acoustic += shortcut.paid.acoustic;
    paid.ids.insert(paid.ids.end(), shortcut.paid.ids.begin(), shortcut.paid.ids.end());
    add_arc(from, shortcut.state, word, paid);
  }

  void add_arc(int32_t from, int32_t to, int32_t word, const Owed& owed) {
    out_.transition_ids.insert(out_.transition_ids.end(), owed.ids.begin(), owed.ids.end());
    out_.add_arc(from, to, word, owed.graph, owed.acoustic);
  }

  const LatticeView& in_;
  const double scale_;
  const int32_t last_;
  std::vector<int32_t> first_arc_;
  std::vector<double> to_end_;
  std::vector<char> has_words_;
  std::vector<Visit> visits_;
  size_t closures_ = 0, bytes_ = 0;
  double cutoff_ = 0;
  std::vector<State> states_;
  std::vector<Shortcut> shortcuts_;
  std::unordered_multimap<uint64_t, int32_t> state_index_, shortcut_index_;
  std::priority_queue<Task> tasks_;
  Lattice out_;
};

}  // namespace

Lattice determinise(const LatticeView& lattice, double acoustic_scale, double* beam, size_t max_bytes) {
  if (!lattice.num_arcs()) return {};
  // Every state must lead on, or a subset could come out empty.
  std::vector<char> leads_on(lattice.num_states());
  for (int32_t state : lattice.source) leads_on[state] = true;
  require(std::count(leads_on.begin(), leads_on.end(), false) == 1, "the lattice has a dead end");
  return Determiniser(lattice, acoustic_scale).run(beam, max_bytes);
}

}  // namespace dtlib
