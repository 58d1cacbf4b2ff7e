#include "flat_map.h"
#include "fst_building.h"

namespace dtlib {
namespace {

// An Explorer whose states are told apart by a key.
class KeyedExplorer {
 public:
  int32_t name_of(uint64_t key) {
    return table_.find(
        mixed(key), [&](int32_t name) { return keys_[name] == key; }, [&] { return name_of_new(key); },
        [&](int32_t name) { return mixed(keys_[name]); });
  }
  // For a key that comes only once.
  int32_t name_of_new(uint64_t key) {
    keys_.push_back(key);
    return explorer_.find();
  }
  template <class Visit>
  Fst explore(Fst empty, Visit visit) {
    return explorer_.explore(std::move(empty), [&](int32_t name, Fst& fst) {
      return visit(keys_[name] >> 32, uint32_t(keys_[name]), fst);
    });
  }

 private:
  Explorer explorer_;
  NumberTable table_;
  Large<uint64_t> keys_;
};

// Each state's arcs in the order of one side's labels.
class SortedArcs {
 public:
  struct Entry {
    int32_t label, arc;
    bool operator<(const Entry& other) const { return key_of(label, arc) < key_of(other.label, other.arc); }
  };

  SortedArcs(Ints offsets, Ints labels) : offsets_(offsets), entries_(labels.size) {
    for (size_t arc = 0; arc < labels.size; ++arc) entries_[arc] = {labels[arc], int32_t(arc)};
    for (size_t state = 0; state + 1 < offsets.size; ++state)
      std::sort(entries_.begin() + offsets[state], entries_.begin() + offsets[state + 1]);
  }

  // Those with epsilon, and the others.
  std::pair<Span<const Entry>, Span<const Entry>> of(int32_t state) const {
    const Entry *first = entries_.data() + offsets_[state], *end = entries_.data() + offsets_[state + 1], *cut = first;
    while (cut < end && !cut->label) ++cut;
    return {{first, size_t(cut - first)}, {cut, size_t(end - cut)}};
  }

  // Calls visit(arc of `few`, arc of `many`) for each pair with the same label.
  template <class Visit>
  static void match(Span<const Entry> few, Span<const Entry> many, Visit visit) {
    const Entry* first = many.begin();
    for (const Entry& one : few) {
      first = std::partition_point(first, many.end(), [&](const Entry& e) { return e.label < one.label; });
      for (const Entry* other = first; other < many.end() && other->label == one.label; ++other) visit(one.arc, other->arc);
    }
  }

 private:
  Ints offsets_;
  Large<Entry> entries_;
};

std::vector<char> states_that_end(const FstView& fst) {
  const Predecessors predecessors(fst);
  std::vector<char> ends(fst.num_states());
  std::vector<int32_t> pending;
  for (size_t state = 0; state < ends.size(); ++state)
    if ((ends[state] = fst.final_cost[state] != kNotFinal)) pending.push_back(state);
  while (!pending.empty()) {
    const Ints sources = predecessors.of(pending.back());
    pending.pop_back();
    for (int32_t source : sources)
      if (!std::exchange(ends[source], true)) pending.push_back(source);
  }
  return ends;
}

// So that a pair of paths gives one path, the left's moves with no output come before the right's
// with no input. A state is a pair, and a bit that says that the right has moved and the left must wait.
Fst all_pairs(const FstView& left, const FstView& right) {
  const SortedArcs outputs(left.offsets, left.output), inputs(right.offsets, right.input);
  // Most states of a lexicon or an HMM are entered by one arc with no output, and the right cannot
  // move while the left is in them. A pair with such a state is met once, and needs no look-up.
  std::vector<int32_t> entries(left.num_states());
  for (size_t arc = 0; arc < left.target.size; ++arc) entries[left.target[arc]] += 1 + (left.output[arc] != 0);
  std::vector<char> must_move(left.num_states()), met_once(left.num_states());
  for (size_t state = 0; state < left.num_states(); ++state) {
    must_move[state] = !outputs.of(state).second.size && left.final_cost[state] == kNotFinal;
    met_once[state] = must_move[state] && entries[state] == 1 && int32_t(state) != left.start;
  }

  KeyedExplorer pairs;
  auto name_of = [&](uint32_t l, uint32_t r, bool waits = false) {
    const uint64_t key = key_of(2 * l + waits, r);
    return met_once[l] ? pairs.name_of_new(key) : pairs.name_of(key);
  };
  if (left.start >= 0 && right.start >= 0) name_of(left.start, right.start);
  const size_t guess = left.target.size + 4 * right.target.size;
  return pairs.explore(with_room(guess / 2, guess), [&](uint32_t high, int32_t r, Fst& out) {
    const int32_t l = high / 2;
    const auto [left_alone, given] = outputs.of(l);
    if (high % 2 == 0)
      for (const auto [_, a] : left_alone)
        if (left.cost[a] != kNotFinal) add_arc(out, left.input[a], 0, left.cost[a], name_of(left.target[a], r));
    if (must_move[l]) return kNotFinal;
    const auto [right_alone, taken] = inputs.of(r);
    for (const auto [_, b] : right_alone)
      if (right.cost[b] != kNotFinal)
        add_arc(out, 0, right.output[b], right.cost[b], name_of(l, right.target[b], left_alone.size));
    auto join = [&](int32_t a, int32_t b) {
      if (const float cost = left.cost[a] + right.cost[b]; cost != kNotFinal)
        add_arc(out, left.input[a], right.output[b], cost, name_of(left.target[a], right.target[b]));
    };
    if (given.size <= taken.size) SortedArcs::match(given, taken, join);
    else SortedArcs::match(taken, given, [&](int32_t b, int32_t a) { join(a, b); });
    return left.final_cost[l] + right.final_cost[r];
  });
}

// Numbers the windows of phones, and the histories that they lead from and to: all but one phone.
class Windows {
 public:
  struct Step {
    int32_t window, history;
  };

  Windows(size_t width, size_t centre, std::vector<int32_t>* windows) : width_(width), centre_(centre), windows_(*windows) {
    add(std::vector<int32_t>(width));
    history_of(std::vector<int32_t>(width - 1));
  }

  Step after(int32_t history, int32_t phone) {
    const auto [step, is_new] = steps_.insert(key_of(history, phone));
    if (is_new) {
      std::vector<int32_t> window = *histories_[history];
      window.push_back(phone);
      step = {window[centre_] ? add(window) : passing(0), history_of({window.begin() + 1, window.end()})};
    }
    return step;
  }

  // The window of a symbol that is no phone.
  int32_t passing(int32_t symbol) {
    const auto [window, is_new] = passing_.insert(symbol);
    return is_new ? window = add(std::vector<int32_t>(width_)) : window;
  }

 private:
  int32_t add(const std::vector<int32_t>& window) {
    windows_.insert(windows_.end(), window.begin(), window.end());
    return as_index(windows_.size() / width_ - 1);
  }
  int32_t history_of(std::vector<int32_t> phones) {
    const auto [entry, is_new] = numbers_.try_emplace(std::move(phones), histories_.size());
    if (is_new) histories_.push_back(&entry->first);
    return entry->second;
  }

  size_t width_, centre_;
  std::vector<int32_t>& windows_;
  std::map<std::vector<int32_t>, int32_t> numbers_;
  std::vector<const std::vector<int32_t>*> histories_;
  FlatMap<Step> steps_;
  FlatMap<int32_t> passing_;
};

}  // namespace

Fst without_dead_ends(Fst fst) {
  const std::vector<char> ends = states_that_end(fst.view());
  if (ends.empty() || !ends[0]) return {};
  Large<int32_t> number(ends.size());
  std::exclusive_scan(ends.begin(), ends.end(), number.begin(), 0);
  int32_t states = 0, arcs = 0;
  for (int32_t state = 0, arc = 0; size_t(state) < ends.size(); ++state) {
    for (; arc < fst.offsets[state + 1]; ++arc) {
      if (!ends[fst.target[arc]]) continue;
      fst.input[arcs] = fst.input[arc], fst.output[arcs] = fst.output[arc], fst.cost[arcs] = fst.cost[arc];
      fst.target[arcs++] = number[fst.target[arc]];
    }
    if (ends[state]) fst.final_cost[states] = fst.final_cost[state], fst.offsets[++states] = arcs;
  }
  fst.final_cost.resize(states), fst.offsets.resize(states + 1);
  fst.input.resize(arcs), fst.output.resize(arcs), fst.cost.resize(arcs), fst.target.resize(arcs);
  return fst;
}

Fst compose(const FstView& left, const FstView& right) { return without_dead_ends(all_pairs(left, right)); }

Fst add_context(const FstView& fst, size_t width, size_t centre, Ints symbols, std::vector<int32_t>* numbered) {
  require(centre < width && width < 16, "the tree's window is too wide, or its centre is outside it");
  FlatMap<bool> is_symbol;
  for (int32_t symbol : symbols) is_symbol.insert(uint32_t(symbol));
  Windows windows(width, centre, numbered);
  // A state is a history and a place in `fst`. At the end, places -1, -2, ... count the zeros fed in
  // to flush out the phones that wait for their right context.
  const int32_t lag = width - 1 - centre;
  KeyedExplorer states;
  if (fst.start >= 0) states.name_of(key_of(0, fst.start));
  return states.explore(with_room(2 * fst.num_states(), 2 * fst.target.size), [&](int32_t history, int32_t place, Fst& out) {
    auto feed = [&](int32_t phone, int32_t word, float cost, int32_t next) {
      const Windows::Step step = windows.after(history, phone);
      add_arc(out, step.window, word, cost, states.name_of(key_of(step.history, next)));
    };
    for (int32_t arc = place < 0 ? 0 : fst.offsets[place]; place >= 0 && arc < fst.offsets[place + 1]; ++arc) {
      const int32_t input = fst.input[arc];
      if (input && !is_symbol.find(input)) feed(input, fst.output[arc], fst.cost[arc], fst.target[arc]);
      else add_arc(out, input ? windows.passing(input) : 0, fst.output[arc], fst.cost[arc], states.name_of(key_of(history, fst.target[arc])));
    }
    const float final_cost = place < 0 ? 0 : fst.final_cost[place];
    if (std::max(-place, 0) == lag) return final_cost;
    if (final_cost != kNotFinal) feed(0, 0, final_cost, std::min(place, 0) - 1);
    return kNotFinal;
  });
}

}  // namespace dtlib
