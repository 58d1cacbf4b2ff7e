// Pruned lattice determinisation (Povey et al., "Generating exact lattices in the WFST framework").
//
// An output state is a set of input states, each with the costs and the transition-ids that are
// still owed on the way to it. Arcs are made in order of the best path through them, so stopping at
// any point leaves the result for a narrower beam.
#include <algorithm>
#include <cstring>
#include <queue>
#include <tuple>
#include <unordered_map>

#include "room.h"
#include "search.h"

namespace dtlib {
namespace {

// Owed costs that differ by less are the same.
constexpr double kTolerance = 1.0 / 1024;

// The ids are a run in the determiniser's store.
struct Owed {
  double graph = 0, acoustic = 0;
  size_t first_id = 0;
  int32_t num_ids = 0;
};

struct Element {
  int32_t state;
  Owed owed;
};

using Subset = std::vector<Element>;  // in order of state

class Determiniser {
 public:
  Determiniser(const LatticeView& lattice, double acoustic_scale)
      : in_(lattice), scale_(acoustic_scale), last_(lattice.num_states() - 1), first_step_(lattice.num_states() + 1),
        first_word_(lattice.num_states() + 1), to_end_(lattice.num_states(), kInfinity),
        visits_(lattice.num_states()), ways_(lattice.num_states()), open_(lattice.num_states() / 64 + 1) {
    to_end_[last_] = 0;
    for (size_t arc = in_.num_arcs(); arc-- > 0;)
      to_end_[in_.source[arc]] = std::min(to_end_[in_.source[arc]], cost_of(arc) + to_end_[in_.target[arc]]);
    steps_.reserve(in_.num_arcs());
    for (int32_t state = 0, arc = 0; state <= last_; ++state) {
      for (; size_t(arc) < in_.num_arcs() && in_.source[arc] == state; ++arc)
        if (in_.word[arc]) word_arcs_.push_back(arc);
        else steps_.push_back({cost_of(arc), in_.target[arc], arc});
      first_step_[state + 1] = steps_.size(), first_word_[state + 1] = word_arcs_.size();
    }
    ids_.at_least(1);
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
      else add_arc(task.state, kFinal, 0, states_[task.state].subset.back().owed, {});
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
  // An arc with no word.
  struct Step {
    double cost;
    int32_t target, arc;
  };
  // The best way to a state in the closure at hand. Between closures, no cost is below infinity.
  struct Visit {
    double cost = kInfinity;
    int32_t arc = 0;  // the arc that led here, or ~i for element i of the subset
  };
  // What is owed on that way, if the closure has needed it.
  struct Way {
    Owed owed;
    size_t closure = 0;
  };

  template <class Costs>
  double total(const Costs& costs) const { return costs.graph + scale_ * costs.acoustic; }
  double cost_of(size_t arc) const { return in_.graph_cost[arc] + scale_ * in_.acoustic_cost[arc]; }

  Ints word_arcs(int32_t state) const {
    return {word_arcs_.data() + first_word_[state], size_t(first_word_[state + 1] - first_word_[state])};
  }
  Ints ids_of(const Owed& owed) const { return {ids_.data() + owed.first_id, size_t(owed.num_ids)}; }

  // The same with a copy of its ids at the end of the store, where they can be extended.
  Owed copied(Owed owed) {
    int32_t* const ids = ids_.at_least(num_ids_ + owed.num_ids);
    std::copy_n(ids + owed.first_id, owed.num_ids, ids + num_ids_);
    owed.first_id = std::exchange(num_ids_, num_ids_ + owed.num_ids);
    return owed;
  }

  void extend(Owed* owed, int32_t arc) {
    const Ints more = in_.ids_of(arc);
    int32_t* const ids = ids_.at_least(num_ids_ + more.size);
    for (int32_t id : more) ids[num_ids_++] = id;
    owed->graph += in_.graph_cost[arc], owed->acoustic += in_.acoustic_cost[arc], owed->num_ids += more.size;
  }

  // Ways share their beginnings, so each is followed back only until it meets an earlier one.
  Owed owed_at(int32_t state, const Subset& subset) {
    path_.clear();
    for (; ways_[state].closure != closures_ && visits_[state].arc >= 0; state = in_.source[path_.back()])
      path_.push_back(visits_[state].arc);
    Owed owed = copied(ways_[state].closure == closures_ ? ways_[state].owed : subset[~visits_[state].arc].owed);
    for (size_t i = path_.size(); i-- > 0;) {
      extend(&owed, path_[i]);
      ways_[in_.target[path_[i]]] = {owed, closures_};
    }
    return owed;
  }

  // The states with word arcs, and the last state, that `subset` reaches by arcs with no word.
  // Arcs lead to higher states, so the open ones are taken in order from a map of bits.
  Subset closure(const Subset& subset) {
    ++closures_;
    Visit* const visits = visits_.data();
    uint64_t* const open = open_.data();
    int32_t* const ends = ends_.at_least(last_ + 2);
    int32_t highest = 0, num_ends = 0;
    auto visit = [&](int32_t state, double cost, int32_t arc) {
      open[state >> 6] |= uint64_t{1} << (state & 63);
      highest = std::max(highest, state);
      Visit& known = visits[state];
      known.arc ^= (known.arc ^ arc) & -int32_t(!(cost >= known.cost) | !(known.cost < kInfinity));
      known.cost = std::min(known.cost, cost);
    };
    for (size_t i = 0; i < subset.size(); ++i) visit(subset[i].state, total(subset[i].owed), ~int32_t(i));
    for (int32_t word = subset[0].state >> 6; word <= highest >> 6; ++word)
      while (open[word]) {
        const int32_t state = 64 * word + __builtin_ctzll(open[word]);
        open[word] &= open[word] - 1;
        const double cost = std::exchange(visits[state].cost, kInfinity);
        for (const Step *step = steps_.data() + first_step_[state], *end = steps_.data() + first_step_[state + 1]; step < end; ++step)
          visit(step->target, cost + step->cost, step->arc);
        ends[num_ends] = state;
        num_ends += (word_arcs(state).size != 0) | (state == last_);
      }
    Subset reached(num_ends);
    for (int32_t i = 0; i < num_ends; ++i) reached[i] = {ends[i], owed_at(ends[i], subset)};
    return reached;
  }

  // Takes the cheapest element's costs, and the ids that all elements start with, out of `subset`.
  Owed pay(Subset* subset) const {
    Owed paid = std::min_element(subset->begin(), subset->end(), [&](auto& a, auto& b) {
                  return total(a.owed) < total(b.owed);
                })->owed;
    for (const Element& element : *subset) {
      const Ints common = ids_of(paid), ids = ids_of(element.owed);
      paid.num_ids = std::mismatch(common.begin(), common.end(), ids.begin(), ids.end()).first - common.begin();
    }
    for (Element& element : *subset) {
      Owed& owed = element.owed;
      owed = {owed.graph - paid.graph, owed.acoustic - paid.acoustic, owed.first_id + paid.num_ids, owed.num_ids - paid.num_ids};
    }
    return paid;
  }

  // Moves runs of ids, which are in order, down to `*next`. What lay between them is given up.
  void keep(Owed* owed, size_t* next) {
    std::memmove(&ids_[*next], &ids_[owed->first_id], owed->num_ids * sizeof(int32_t));
    owed->first_id = std::exchange(*next, *next + owed->num_ids);
  }

  uint64_t hash(const Subset& subset) const {
    uint64_t value = 0;
    for (const Element& element : subset) {
      uint32_t ids = 0;
      for (int32_t id : ids_of(element.owed)) ids += id;
      value = (value + uint64_t{ids} * 7853 + element.state) * 0x9e3779b97f4a7c15;
    }
    return value;
  }

  template <class Entry>
  int32_t find(const Subset& subset, uint64_t key, const std::unordered_multimap<uint64_t, int32_t>& index,
               const std::vector<Entry>& entries) const {
    auto same = [&](const Element& a, const Element& b) {
      return a.state == b.state && std::abs(a.owed.graph - b.owed.graph) < kTolerance &&
             std::abs(a.owed.acoustic - b.owed.acoustic) * scale_ < kTolerance && a.owed.num_ids == b.owed.num_ids &&
             std::equal(ids_of(a.owed).begin(), ids_of(a.owed).end(), ids_of(b.owed).begin());
    };
    for (auto [entry, end] = index.equal_range(key); entry != end; ++entry) {
      const Subset& other = entries[entry->second].subset;
      if (std::equal(subset.begin(), subset.end(), other.begin(), other.end(), same)) return entry->second;
    }
    return -1;
  }

  void count_bytes(const Subset& subset) {
    bytes_ += 128;
    for (const Element& element : subset) bytes_ += 64 + 4 * element.owed.num_ids;
  }

  int32_t add_state(Subset subset, double from_start) {
    const int32_t state = states_.size();
    offers_.clear();
    auto offer = [&](int32_t word, double cost) {
      if (cost <= cutoff_) offers_.emplace_back(word, cost);
    };
    for (const Element& element : subset) {
      const double cost = from_start + total(element.owed);
      if (element.state == last_) offer(0, cost);
      for (int32_t arc : word_arcs(element.state)) offer(in_.word[arc], cost + cost_of(arc) + to_end_[in_.target[arc]]);
    }
    std::sort(offers_.begin(), offers_.end());
    for (size_t i = 0; i < offers_.size(); ++i)
      if (!i || offers_[i].first != offers_[i - 1].first) tasks_.push({offers_[i].second, state, offers_[i].first});
    count_bytes(subset);
    states_.push_back({std::move(subset), from_start});
    return state;
  }

  // The best way to each state that `word` leads to.
  Subset after_word(int32_t from, int32_t word) {
    struct Crossing {
      int32_t target, arc;
      double cost;
      const Owed* before;
    };
    std::vector<Crossing> crossings;
    for (const Element& element : states_[from].subset)
      for (int32_t arc : word_arcs(element.state))
        if (in_.word[arc] == word) crossings.push_back({in_.target[arc], arc, total(element.owed) + cost_of(arc), &element.owed});
    std::sort(crossings.begin(), crossings.end(),
              [](auto& a, auto& b) { return std::tie(a.target, a.cost, a.arc) < std::tie(b.target, b.cost, b.arc); });
    Subset after;
    for (const Crossing& crossing : crossings)
      if (after.empty() || after.back().state != crossing.target) {
        after.push_back({crossing.target, copied(*crossing.before)});
        extend(&after.back().owed, crossing.arc);
      }
    return after;
  }

  void follow(int32_t from, int32_t word) {
    size_t kept = num_ids_;
    Subset after = after_word(from, word);
    const Owed paid = pay(&after);
    const uint64_t key = hash(after);
    if (const int32_t known = find(after, key, shortcut_index_, shortcuts_); known >= 0) {
      add_arc(from, shortcuts_[known].state, word, paid, shortcuts_[known].paid);
    } else {
      Subset reached = closure(after);
      Owed more = copied(pay(&reached));
      const uint64_t state_key = hash(reached);
      const int32_t found = find(reached, state_key, state_index_, states_), state = found < 0 ? states_.size() : found;
      add_arc(from, state, word, paid, more);
      for (Element& element : after) keep(&element.owed, &kept);
      if (found < 0) {
        for (Element& element : reached) keep(&element.owed, &kept);
        state_index_.emplace(state_key, add_state(std::move(reached), states_[from].from_start + total(paid) + total(more)));
      }
      keep(&more, &kept);
      count_bytes(after);
      shortcut_index_.emplace(key, shortcuts_.size());
      shortcuts_.push_back({std::move(after), state, more});
    }
    num_ids_ = kept;
  }

  void add_arc(int32_t from, int32_t to, int32_t word, const Owed& first, const Owed& second) {
    for (const Ints& ids : {ids_of(first), ids_of(second)}) out_.transition_ids.insert(out_.transition_ids.end(), ids.begin(), ids.end());
    out_.add_arc(from, to, word, first.graph + second.graph, first.acoustic + second.acoustic);
  }

  const LatticeView& in_;
  const double scale_;
  const int32_t last_;
  std::vector<int32_t> first_step_, first_word_, word_arcs_, path_;
  std::vector<Step> steps_;
  std::vector<double> to_end_;
  std::vector<Visit> visits_;
  std::vector<Way> ways_;
  std::vector<uint64_t> open_;
  std::vector<std::pair<int32_t, double>> offers_;
  Room<int32_t> ids_, ends_;
  size_t num_ids_ = 0, closures_ = 0, bytes_ = 0;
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
