#include "fst.h"

#include "flat_map.h"
#include "fst_building.h"

namespace dtlib {
namespace {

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
  ArcCollector out;
  std::vector<std::pair<int32_t, size_t>> origins;  // a state of `fst`, and the words given so far
  FlatMap<int32_t> numbers;
  auto number = [&](int32_t state, size_t position) {
    const auto [found, is_new] = numbers.insert(key_of(position, state), origins.size());
    if (is_new) origins.emplace_back(state, position), out.add_state();
    return found;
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

}  // namespace dtlib
