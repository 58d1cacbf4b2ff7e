// Building and checking the flat form of a lattice.
#include "lattice.h"

#include <algorithm>
#include <numeric>
#include <queue>

namespace dtlib {
namespace {

// Arcs grouped by source: those of state s are arcs[first[s]] up to arcs[first[s + 1]].
struct Outgoing {
  std::vector<int32_t> first, arcs;

  Outgoing(const std::vector<int32_t>& source, size_t num_states)
      : first(num_states + 1), arcs(source.size()) {
    for (int32_t state : source) ++first[state + 1];
    std::partial_sum(first.begin(), first.end(), first.begin());
    std::vector<int32_t> next(first);
    for (size_t arc = 0; arc < source.size(); ++arc) arcs[next[source[arc]]++] = arc;
  }
  Ints of(int32_t state) const {
    return {arcs.data() + first[state], size_t(first[state + 1] - first[state])};
  }
};

// Numbers the states from zero without gaps, so that a text file that names state 2000000000 costs
// no memory. Final arcs get a new last state. Returns the number of states.
size_t number_states(Lattice* lattice, int32_t* start) {
  int32_t largest = *start;
  for (size_t arc = 0; arc < lattice->source.size(); ++arc) {
    require(lattice->source[arc] >= 0 && lattice->target[arc] >= kFinal,
            "the lattice has a negative state number");
    largest = std::max({largest, lattice->source[arc], lattice->target[arc]});
  }
  if (size_t(largest) > 2 * lattice->source.size()) {
    std::vector<int32_t> used(lattice->source);
    used.insert(used.end(), lattice->target.begin(), lattice->target.end());
    used.insert(used.end(), {*start, kFinal});
    std::sort(used.begin(), used.end());
    used.erase(std::unique(used.begin(), used.end()), used.end());
    auto rank = [&](int32_t& state) {
      state = std::lower_bound(used.begin(), used.end(), state) - used.begin() - 1;
    };
    std::for_each(lattice->source.begin(), lattice->source.end(), rank);
    std::for_each(lattice->target.begin(), lattice->target.end(), rank);
    rank(*start);
    largest = used.size() - 2;
  }
  std::replace(lattice->target.begin(), lattice->target.end(), kFinal, largest + 1);
  return largest + 2;
}

// A topological order that keeps the given numbering wherever it can.
std::vector<int32_t> sorted_states(const Lattice& lattice, const Outgoing& outgoing,
                                   size_t num_states) {
  std::vector<int32_t> order;
  if (std::equal(lattice.source.begin(), lattice.source.end(), lattice.target.begin(),
                 std::less<>())) {
    order.resize(num_states);
    std::iota(order.begin(), order.end(), 0);
    return order;
  }
  std::vector<int32_t> waiting(num_states);
  for (int32_t state : lattice.target) ++waiting[state];
  std::priority_queue<int32_t, std::vector<int32_t>, std::greater<>> ready;
  for (size_t state = 0; state < num_states; ++state)
    if (!waiting[state]) ready.push(state);
  while (!ready.empty()) {
    order.push_back(ready.top());
    ready.pop();
    for (int32_t arc : outgoing.of(order.back()))
      if (!--waiting[lattice.target[arc]]) ready.push(lattice.target[arc]);
  }
  require(order.size() == num_states, "the lattice has a cycle");
  return order;
}

// The frame at which each state is reached; all -1 if two paths to a state differ in length.
std::vector<int32_t> frames_of_states(const Lattice& lattice, size_t num_states) {
  std::vector<int32_t> frames(num_states, -1);
  frames[0] = 0;
  for (size_t arc = 0; arc < lattice.source.size(); ++arc) {
    int32_t end = frames[lattice.source[arc]] + (lattice.offsets[arc + 1] - lattice.offsets[arc]);
    int32_t& known = frames[lattice.target[arc]];
    if (known >= 0 && known != end) return std::vector<int32_t>(num_states, -1);
    known = end;
  }
  return frames;
}

}  // namespace

void Lattice::add_arc(int32_t from, int32_t to, int32_t label, double graph, double acoustic) {
  require(source.size() < kMaxLatticeSize && transition_ids.size() <= kMaxLatticeSize,
          "the lattice is larger than the limit of 2^28 arcs or transition-ids");
  source.push_back(from);
  target.push_back(to);
  word.push_back(label);
  graph_cost.push_back(graph);
  acoustic_cost.push_back(acoustic);
  offsets.push_back(transition_ids.size());
}

void LatticeView::check() const {
  size_t n = num_arcs();
  require(target.size == n && word.size == n && graph_cost.size == n && acoustic_cost.size == n &&
              offsets.size == n + 1,
          "the lattice's arrays differ in length");
  bool ok = offsets[0] == 0 && size_t(offsets[n]) == transition_ids.size;
  for (size_t arc = 0; arc < n; ++arc)
    ok &= source[arc] >= (arc ? source[arc - 1] : 0) && source[arc] < target[arc] &&
          size_t(target[arc]) < num_states() && offsets[arc] <= offsets[arc + 1];
  require(ok, "the lattice's arcs are out of order or out of range");
}

Lattice normalise(Lattice in, int32_t start) {
  if (start < 0 || in.source.empty()) return {};
  const size_t num_arcs = in.source.size(), num_states = number_states(&in, &start);
  for (size_t arc = 0; arc < num_arcs; ++arc) {
    require(in.graph_cost[arc] > -kInfinity && in.acoustic_cost[arc] > -kInfinity,
            "the lattice has a cost that is NaN or minus infinity");
    require(in.word[arc] >= 0, "the lattice has a negative word label");
  }
  require(all_within(in.transition_ids, 1, std::numeric_limits<int32_t>::max()), "the lattice has a transition-id below 1");

  const Outgoing outgoing(in.source, num_states);
  const std::vector<int32_t> order = sorted_states(in, outgoing, num_states);
  auto open = [&](int32_t arc) { return in.graph_cost[arc] + in.acoustic_cost[arc] < kInfinity; };

  std::vector<char> leads_on(num_states), reached(num_states);
  leads_on[num_states - 1] = true;
  for (auto state = order.rbegin(); state != order.rend(); ++state)
    for (int32_t arc : outgoing.of(*state)) leads_on[*state] |= open(arc) && leads_on[in.target[arc]];
  if (!leads_on[start]) return {};

  std::vector<int32_t> kept, number(num_states, -1);
  kept.reserve(num_arcs);
  int32_t num_kept_states = 0;
  reached[start] = true;
  for (int32_t state : order) {
    if (!reached[state]) continue;
    number[state] = num_kept_states++;
    for (int32_t arc : outgoing.of(state))
      if (open(arc) && leads_on[in.target[arc]]) {
        reached[in.target[arc]] = true;
        kept.push_back(arc);
      }
  }

  Lattice out;
  if (kept.size() == num_arcs && std::is_sorted(kept.begin(), kept.end())) {
    out = std::move(in);
  } else {
    const LatticeView old = in.view();
    out.transition_ids.reserve(in.transition_ids.size());
    for (auto* column : {&out.source, &out.target, &out.word, &out.offsets}) column->reserve(kept.size() + 1);
    out.graph_cost.reserve(kept.size()), out.acoustic_cost.reserve(kept.size());
    for (int32_t arc : kept) {
      Ints ids = old.ids_of(arc);
      out.transition_ids.insert(out.transition_ids.end(), ids.begin(), ids.end());
      out.add_arc(in.source[arc], in.target[arc], in.word[arc], in.graph_cost[arc],
                  in.acoustic_cost[arc]);
    }
  }
  for (int32_t& state : out.source) state = number[state];
  for (int32_t& state : out.target) state = number[state];
  out.state_frames = frames_of_states(out, num_kept_states);
  return out;
}

}  // namespace dtlib
