#include "fst.h"

#include <algorithm>
#include <numeric>
#include <tuple>
#include <unordered_map>
#include <utility>

namespace dtlib {
namespace {

// Collects arcs in any order.
class Builder {
 public:
  int32_t add_state() {
    final_cost.push_back(kNotFinal);
    return final_cost.size() - 1;
  }
  void add_arc(int32_t source, int32_t input, int32_t output, float cost, int32_t target) {
    arcs_.push_back({source, input, output, target, cost});
  }

  // The start is state 0. Arcs from which no final state can be reached are left out.
  Fst finish() {
    const size_t num_states = final_cost.size();
    std::vector<int32_t> last_into(num_states, -1), earlier(arcs_.size()), pending;
    for (size_t i = 0; i < arcs_.size(); ++i) earlier[i] = std::exchange(last_into[arcs_[i].target], i);
    std::vector<char> leads_on(num_states);
    for (size_t state = 0; state < num_states; ++state)
      if ((leads_on[state] = final_cost[state] != kNotFinal)) pending.push_back(state);
    while (!pending.empty()) {
      const int32_t state = pending.back();
      pending.pop_back();
      for (int32_t i = last_into[state]; i >= 0; i = earlier[i])
        if (!std::exchange(leads_on[arcs_[i].source], true)) pending.push_back(arcs_[i].source);
    }
    Fst fst;
    if (!num_states || !leads_on[0]) return fst;
    std::vector<int32_t> number(num_states);
    for (size_t state = 0; state < num_states; ++state) {
      number[state] = fst.final_cost.size();
      if (leads_on[state]) fst.final_cost.push_back(final_cost[state]);
    }
    fst.start = 0;
    fst.offsets.assign(fst.final_cost.size() + 1, 0);
    std::stable_sort(arcs_.begin(), arcs_.end(), [](auto& a, auto& b) { return a.source < b.source; });
    for (const Arc& arc : arcs_) {
      if (!leads_on[arc.target]) continue;
      ++fst.offsets[number[arc.source] + 1];
      fst.input.push_back(arc.input);
      fst.output.push_back(arc.output);
      fst.cost.push_back(arc.cost);
      fst.target.push_back(number[arc.target]);
    }
    std::partial_sum(fst.offsets.begin(), fst.offsets.end(), fst.offsets.begin());
    return fst;
  }

  std::vector<float> final_cost;

 private:
  struct Arc {
    int32_t source, input, output, target;
    float cost;
  };
  std::vector<Arc> arcs_;
};

constexpr int32_t kManyArcs = 200;

// Word 0 is the end, which has a bit to itself.
uint64_t bit_of(int32_t word) { return word ? uint64_t(2) << uint32_t(word) % 63 : 1; }

}  // namespace

void FstView::check() const {
  const size_t n = target.size;
  require(input.size == n && output.size == n && cost.size == n && offsets.size == num_states() + 1 &&
              offsets[0] == 0 && size_t(offsets[num_states()]) == n &&
              std::is_sorted(offsets.begin(), offsets.end()),
          "the graph's arrays differ in length");
  bool ok = start == -1 || in_range(start, num_states());
  for (size_t arc = 0; arc < n; ++arc)
    ok &= in_range(target[arc], num_states()) && input[arc] >= 0 && cost[arc] > -kNotFinal;
  for (float final : final_cost) ok &= final > -kNotFinal;
  require(ok, "the graph has a state or a label out of range, or a cost that is NaN");
}

OutputIndex::OutputIndex(const FstView& fst) : next(fst.num_states()) {
  for (size_t state = 0; state < next.size(); ++state) {
    if (fst.offsets[state + 1] - fst.offsets[state] < kManyArcs) continue;
    auto& arcs = wide[state];
    for (int32_t arc = fst.offsets[state]; arc < fst.offsets[state + 1]; ++arc) arcs.emplace_back(fst.output[arc], arc);
    std::sort(arcs.begin(), arcs.end());
  }
  // The sweeps change direction, so that neither order of the states makes them many.
  for (bool changed = true, down = true; std::exchange(changed, false); down = !down)
    for (size_t i = 0; i < next.size(); ++i) {
      const size_t state = down ? next.size() - 1 - i : i;
      uint64_t bits = fst.final_cost[state] == kNotFinal ? 0 : bit_of(0);
      for (int32_t arc = fst.offsets[state]; arc < fst.offsets[state + 1]; ++arc)
        bits |= fst.output[arc] ? bit_of(fst.output[arc]) : next[fst.target[arc]];
      changed |= std::exchange(next[state], bits) != bits;
    }
}

Fst restrict_output(const FstView& fst, const OutputIndex& index, Ints words) {
  Builder out;
  std::vector<std::pair<int32_t, size_t>> origins;  // a state of `fst`, and the words given so far
  std::unordered_map<uint64_t, int32_t> numbers;
  auto number = [&](int32_t state, size_t position) {
    auto [entry, is_new] = numbers.try_emplace(uint64_t(position) << 32 | state, origins.size());
    if (is_new) origins.emplace_back(state, position), out.add_state();
    return entry->second;
  };
  if (fst.start >= 0) number(fst.start, 0);
  for (size_t from = 0; from < origins.size(); ++from) {
    const auto [state, position] = origins[from];
    const int32_t wanted = position < words.size ? words[position] : 0;
    if (position == words.size) out.final_cost[from] = fst.final_cost[state];
    auto follow = [&, position = position](int32_t arc) {
      if (const int32_t word = fst.output[arc]; word ? word == wanted : index.next[fst.target[arc]] & bit_of(wanted))
        out.add_arc(from, fst.input[arc], word, fst.cost[arc], number(fst.target[arc], position + (word != 0)));
    };
    if (fst.offsets[state + 1] - fst.offsets[state] < kManyArcs) {
      for (int32_t arc = fst.offsets[state]; arc < fst.offsets[state + 1]; ++arc) follow(arc);
      continue;
    }
    auto follow_all = [&follow, &arcs = index.wide.at(state)](int32_t word) {
      for (auto at = std::lower_bound(arcs.begin(), arcs.end(), std::pair(word, 0)); at < arcs.end() && at->first == word; ++at)
        follow(at->second);
    };
    follow_all(0);
    if (wanted) follow_all(wanted);
  }
  return out.finish();
}

HmmExpander::HmmExpander(size_t width, size_t centre, Lookup lookup)
    : width_(width), centre_(centre), lookup_(std::move(lookup)) {
  require(centre < width && width < 16, "the tree's window is too wide, or its centre is outside it");
}

Fst HmmExpander::expand(const FstView& phones) {
  // A phone's HMM is known only when its right context is, so the output lags the input. A state is
  // a place in the input with the last width - 1 phones and the word labels of those that wait. At
  // the end, places -1, -2, ... count the zeros fed in to flush them out.
  struct Context {
    int32_t place;
    std::vector<int32_t> phones, words;
    bool operator<(const Context& other) const {
      return std::tie(place, phones, words) < std::tie(other.place, other.phones, other.words);
    }
  };
  const int32_t lag = width_ - 1 - centre_;
  Builder out;
  std::map<Context, int32_t> numbers;
  std::vector<const std::pair<const Context, int32_t>*> pending;
  auto number = [&](Context context) {
    auto [entry, is_new] = numbers.try_emplace(std::move(context), 0);
    if (is_new) entry->second = out.add_state(), pending.push_back(&*entry);
    return entry->second;
  };
  auto feed = [&](int32_t from, Context next, int32_t phone, int32_t word, float cost) {
    next.phones.push_back(phone);
    next.words.push_back(word);
    const std::vector<int32_t> window = next.phones;
    word = next.words[0];
    next.phones.erase(next.phones.begin());
    next.words.erase(next.words.begin());
    const int32_t to = number(std::move(next));
    if (window[centre_] == 0) return out.add_arc(from, 0, word, cost, to);
    auto known = hmms_.find(window);
    const Fst& hmm = (known != hmms_.end() ? known : hmms_.emplace(window, lookup_(window)).first)->second;
    const int32_t exit = hmm.final_cost.size() - 1, base = out.final_cost.size() - 1;
    for (int32_t state = 0; state < exit; ++state) {
      if (state) out.add_state();
      for (int32_t arc = hmm.offsets[state]; arc < hmm.offsets[state + 1]; ++arc)
        out.add_arc(state ? base + state : from, hmm.input[arc], state ? 0 : word,
                    hmm.cost[arc] + (state ? 0 : cost), hmm.target[arc] == exit ? to : base + hmm.target[arc]);
    }
  };

  if (phones.start >= 0) number({phones.start, std::vector<int32_t>(width_ - 1), std::vector<int32_t>(lag)});
  for (size_t i = 0; i < pending.size(); ++i) {
    const auto& [context, from] = *pending[i];
    auto at = [&context = context](int32_t place) { return Context{place, context.phones, context.words}; };
    const int32_t place = context.place;
    const float final_cost = place < 0 ? 0 : phones.final_cost[place];
    if (std::max(-place, 0) == lag) out.final_cost[from] = final_cost;
    else if (final_cost != kNotFinal) feed(from, at(std::min(place, 0) - 1), 0, 0, final_cost);
    if (place < 0) continue;
    for (int32_t arc = phones.offsets[place]; arc < phones.offsets[place + 1]; ++arc) {
      if (phones.input[arc]) feed(from, at(phones.target[arc]), phones.input[arc], phones.output[arc], phones.cost[arc]);
      else out.add_arc(from, 0, phones.output[arc], phones.cost[arc], number(at(phones.target[arc])));
    }
  }
  return out.finish();
}

}  // namespace dtlib
