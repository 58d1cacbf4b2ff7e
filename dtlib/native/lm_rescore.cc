#include "lm_rescore.h"

#include <algorithm>
#include <unordered_map>

namespace dtlib {
namespace {

uint64_t pair_key(uint32_t high, uint32_t low) { return uint64_t{high} << 32 | low; }

int32_t translated(Ints number_of, int32_t word) {
  if (!in_range(word, number_of.size)) throw InputError("word " + std::to_string(word) + " is not in words.txt");
  return number_of[word];
}

class NgramAcceptor : public Acceptor {
 public:
  NgramAcceptor(const NgramTrie& trie, Ints number_of, int32_t start, int32_t end)
      : trie_(trie), number_of_(number_of), end_(end) {
    advance(trie_, {}, start, &next_);
    number_next();
  }
  Move move(int32_t state, int32_t word) override {
    const double cost = -advance(trie_, histories_[state], translated(number_of_, word), &next_);
    return {cost, number_next()};
  }
  double final_cost(int32_t state) override { return -advance(trie_, histories_[state], end_, &next_); }

 private:
  int32_t number_next() {
    const Node longest = next_.empty() ? Node{} : next_.back();  // which settles the others
    const auto [entry, is_new] = numbers_.try_emplace(pair_key(longest.length, longest.index), histories_.size());
    if (is_new) histories_.push_back(next_);
    return entry->second;
  }

  const NgramTrie& trie_;
  Ints number_of_;
  int32_t end_;
  History next_;
  std::vector<History> histories_;
  std::unordered_map<uint64_t, int32_t> numbers_;
};

// Determinises the grammar as far as it is walked. A state is a set of the grammar's states, each
// with how much more it costs to be there than in the cheapest.
class GrammarAcceptor : public Acceptor {
 public:
  GrammarAcceptor(const FstView& grammar, Ints number_of, int32_t failure)
      : fst_(grammar), number_of_(number_of), failure_(failure) {
    require(fst_.start >= 0, "the grammar is empty");
    next_[fst_.start] = 0;
    close();
    subsets_.emplace_back(next_.begin(), next_.end());  // nothing has paid for its cheapest member
  }

  Move move(int32_t state, int32_t word) override {
    const auto [entry, is_new] = moves_.try_emplace(pair_key(state, word), Move{kInfinity, 0});
    const int32_t label = translated(number_of_, word);
    if (!is_new || label <= 0) return entry->second;
    next_.clear();
    for (const auto& member : subsets_[state])
      fall_back(member, [&](int32_t from, double cost) {
        const auto [first, end] = arcs_of(from, label);
        for (int32_t arc = first; arc < end; ++arc) relax(fst_.target[arc], cost + fst_.cost[arc]);
        return first < end;
      });
    if (next_.empty()) return entry->second;
    close();
    double least = kInfinity;
    for (const auto& member : next_) least = std::min(least, member.second);
    Subset subset(next_.begin(), next_.end()), rounded;
    for (auto& [member, cost] : subset) rounded.emplace_back(member, std::round((cost -= least) * kResolution));
    const auto [found, unseen] = numbers_.try_emplace(std::move(rounded), subsets_.size());
    if (unseen) subsets_.push_back(std::move(subset));
    return entry->second = {least, found->second};
  }

  double final_cost(int32_t state) override {
    double least = kInfinity;
    for (const auto& member : subsets_[state])
      fall_back(member, [&](int32_t from, double cost) {
        least = std::min(least, cost + fst_.final_cost[from]);
        return fst_.final_cost[from] < kNotFinal;
      });
    return least;
  }

 private:
  using Subset = std::vector<std::pair<int32_t, double>>;
  static constexpr double kResolution = 1 << 20;  // finer than the floats that costs are stored in

  std::pair<int32_t, int32_t> arcs_of(int32_t state, int32_t label) const {
    const int32_t* outputs = fst_.output.data;
    const auto [first, end] = std::equal_range(outputs + fst_.offsets[state], outputs + fst_.offsets[state + 1], label);
    return {first - outputs, end - outputs};
  }

  bool relax(int32_t state, double cost) {
    if (!(cost < kInfinity)) return false;
    const auto [entry, is_new] = next_.try_emplace(state, cost);
    if (!is_new && cost >= entry->second - 1e-9) return false;
    entry->second = cost;
    return true;
  }

  // Follows failure arcs until `matches` is content.
  template <class Matches>
  void fall_back(std::pair<int32_t, double> member, Matches matches) const {
    auto [state, cost] = member;
    for (size_t steps = 0; !matches(state, cost); ++steps) {
      auto [arc, end] = arcs_of(state, 0);
      while (arc < end && fst_.input[arc] != failure_) ++arc;
      if (arc == end) return;
      require(steps < fst_.num_states(), "the grammar's back-off arcs form a cycle");
      cost += fst_.cost[arc];
      state = fst_.target[arc];
    }
  }

  // Adds what free arcs reach.
  void close() {
    std::vector<int32_t> changed, later;
    for (const auto& member : next_) changed.push_back(member.first);
    for (size_t round = 0; !changed.empty(); ++round) {
      require(round <= next_.size(), "the grammar has a cycle of negative cost without words");
      for (int32_t state : changed)
        for (auto [arc, end] = arcs_of(state, 0); arc < end; ++arc)
          if (fst_.input[arc] != failure_ && relax(fst_.target[arc], next_[state] + fst_.cost[arc]))
            later.push_back(fst_.target[arc]);
      std::sort(later.begin(), later.end());
      changed.assign(later.begin(), std::unique(later.begin(), later.end()));
      later.clear();
    }
  }

  const FstView& fst_;
  Ints number_of_;
  int32_t failure_;
  std::map<int32_t, double> next_;
  std::vector<Subset> subsets_;
  std::map<Subset, int32_t> numbers_;
  std::unordered_map<uint64_t, Move> moves_;
};

}  // namespace

std::unique_ptr<Acceptor> ngram_acceptor(const NgramTrie& trie, Ints number_of, int32_t start, int32_t end) {
  return std::make_unique<NgramAcceptor>(trie, number_of, start, end);
}

std::unique_ptr<Acceptor> grammar_acceptor(const FstView& grammar, Ints number_of, int32_t failure) {
  return std::make_unique<GrammarAcceptor>(grammar, number_of, failure);
}

Rescored exchange_lm(const LatticeView& in, Acceptor& removed, Acceptor& added, size_t max_arcs, Lattice* out) {
  Lattice arcs;
  // For each state of the lattice: its copies, by the states of the two models.
  std::vector<std::map<uint64_t, int32_t>> copies(in.num_states());
  int32_t num_copies = 0;
  if (in.num_arcs()) copies[in.source[0]][0] = num_copies++;
  for (size_t first = 0, end; first < in.num_arcs(); first = end) {
    for (end = first; end < in.num_arcs() && in.source[end] == in.source[first];) ++end;
    for (const auto& [key, copy] : copies[in.source[first]])
      for (size_t arc = first; arc < end; ++arc) {
        Acceptor::Move before{0, int32_t(key >> 32)}, after{0, int32_t(key)};
        if (const int32_t word = in.word[arc]) {
          before = removed.move(before.target, word);
          after = added.move(after.target, word);
        }
        const bool is_last = size_t(in.target[arc]) + 1 == in.num_states();
        if (is_last) before.cost += removed.final_cost(before.target), after.cost += added.final_cost(after.target);
        if (before.cost == kInfinity) return Rescored::kForeign;
        if (after.cost == kInfinity) continue;
        int32_t target = kFinal;
        if (!is_last) {
          const auto [entry, is_new] = copies[in.target[arc]].try_emplace(pair_key(before.target, after.target), num_copies);
          num_copies += is_new;
          target = entry->second;
        }
        const Ints ids = in.ids_of(arc);
        if (arcs.source.size() >= max_arcs || arcs.transition_ids.size() + ids.size > size_t{kMaxLatticeSize})
          return Rescored::kTooLarge;
        arcs.transition_ids.insert(arcs.transition_ids.end(), ids.begin(), ids.end());
        arcs.add_arc(copy, target, in.word[arc], in.graph_cost[arc] - before.cost + after.cost, in.acoustic_cost[arc]);
      }
    copies[in.source[first]].clear();
  }
  *out = normalise(std::move(arcs), 0);
  return Rescored::kDone;
}

}  // namespace dtlib
