// The last passes over a decoding graph: merging its states, and adding its self-loops.
#include <cstring>

#include "flat_map.h"
#include "fst_building.h"

namespace dtlib {
namespace {

float rounded(float cost) { return std::floor(cost / kCostStep + 0.5f) * kCostStep; }

uint32_t bits_of(float cost) {
  uint32_t bits;
  std::memcpy(&bits, &(cost = rounded(cost) + 0.0f), sizeof bits);
  return bits;
}

// A set of states that is emptied in order, which keeps the graph's arrays in the cache.
class StateSet {
 public:
  explicit StateSet(size_t size) : words_((size + 63) / 64) {}
  void add(int32_t state) { words_[state / 64] |= uint64_t(1) << state % 64; }
  template <class Visit>
  void drain(Visit visit) {
    for (size_t i = 0; i < words_.size(); ++i)
      for (uint64_t& word = words_[i]; word; word &= word - 1) visit(64 * i + __builtin_ctzll(word));
  }

 private:
  std::vector<uint64_t> words_;
};

// The class of each state. All start in one. A round splits the classes by their states' arcs, with
// the classes that those lead to, and looks only at the states that lead to one that has just moved.
//
// Arcs are compared by a 64-bit hash. A wrong merge needs a collision within one class in the last
// round that looks at it, and by then classes have a few states each.
Large<int32_t> classes_of(const FstView& fst) {
  struct Suspect {
    uint64_t hash;
    int32_t group, state;
  };
  const Predecessors predecessors(fst);
  Large<int32_t> class_of(fst.num_states()), sizes{int32_t(fst.num_states())};
  std::vector<char> alone(fst.num_states());
  StateSet listed(fst.num_states()), moved(fst.num_states());
  for (size_t state = 0; state < fst.num_states(); ++state) listed.add(state);
  Large<Suspect> suspects;
  suspects.reserve(fst.num_states());
  do {
    suspects.clear();
    listed.drain([&](int32_t state) {
      uint64_t hash = mixed(bits_of(fst.final_cost[state]));
      for (int32_t arc = fst.offsets[state]; arc < fst.offsets[state + 1]; ++arc)
        hash += mixed(mixed(~key_of(fst.input[arc], fst.output[arc])) ^ key_of(bits_of(fst.cost[arc]), class_of[fst.target[arc]]));
      suspects.push_back({hash, class_of[state], state});
    });
    std::sort(suspects.begin(), suspects.end(), [](const Suspect& a, const Suspect& b) {
      return a.group != b.group ? a.group < b.group : a.hash < b.hash;
    });
    auto end_of_part = [&](size_t first, size_t end) {
      size_t last = first;
      while (last < end && suspects[last].hash == suspects[first].hash) ++last;
      return last;
    };
    for (size_t first = 0, end = 0; first < suspects.size(); first = end) {
      const int32_t group = suspects[first].group;
      while (end < suspects.size() && suspects[end].group == group) ++end;
      // A suspect leads to a new class, and so differs from the rest of its own, who keep their
      // number. If there are none, the largest part keeps it.
      size_t keeper = end, largest = 0;
      for (size_t part = first, next; end - first == size_t(sizes[group]) && part < end; part = next)
        if (next = end_of_part(part, end); next - part > largest) keeper = part, largest = next - part;
      for (size_t part = first, next; part < end; part = next) {
        next = end_of_part(part, end);
        alone[suspects[part].state] = next - part == 1;
        if (part == keeper) continue;
        for (const Suspect& s : Span<const Suspect>(&suspects[part], next - part)) class_of[s.state] = sizes.size(), moved.add(s.state);
        sizes.push_back(next - part), sizes[group] -= next - part;
      }
    }
    moved.drain([&](int32_t state) {
      for (int32_t source : predecessors.of(state))
        if (!alone[source]) listed.add(source);
    });
  } while (!suspects.empty());
  return class_of;
}

}  // namespace

Fst minimise(const FstView& fst) {
  const Large<int32_t> class_of = classes_of(fst);
  Large<int32_t> name_of_class(fst.num_states(), -1), members;
  Explorer explorer;
  auto name_of = [&](int32_t state) {
    int32_t& name = name_of_class[class_of[state]];
    if (name < 0) name = explorer.find(), members.push_back(state);
    return name;
  };
  if (fst.start >= 0) name_of(fst.start);
  return explorer.explore(with_room(fst.num_states(), fst.target.size), [&](int32_t name, Fst& out) {
    const int32_t state = members[name];
    for (int32_t arc = fst.offsets[state]; arc < fst.offsets[state + 1]; ++arc)
      add_arc(out, fst.input[arc], fst.output[arc], rounded(fst.cost[arc]), name_of(fst.target[arc]));
    return rounded(fst.final_cost[state]);
  });
}

Fst merge_epsilons(const FstView& fst, bool forwards) {
  // An arc's near end is the one that may go, and `lone` is each state's only arc at that end.
  constexpr int32_t kNone = -1, kSeveral = -2;
  const int32_t size = fst.num_states();
  Large<int32_t> lone(size, kNone), other(size);
  std::vector<char> has_word(size), may_go(size);
  for (int32_t state = 0; state < size; ++state)
    for (int32_t arc = fst.offsets[state]; arc < fst.offsets[state + 1]; ++arc) {
      const int32_t near = forwards ? state : fst.target[arc], far = forwards ? fst.target[arc] : state;
      lone[near] = lone[near] == kNone ? arc : kSeveral, other[near] = far;
      has_word[far] |= fst.output[arc] != 0;
    }
  // An arc has room for one word; and a state cannot be merged into one that itself goes.
  for (int32_t state = 0; state < size; ++state)
    may_go[state] = lone[state] >= 0 && state != fst.start && fst.final_cost[state] == kNotFinal &&
                    !fst.input[lone[state]] && !(fst.output[lone[state]] && has_word[state]);
  Large<int32_t> number(size);
  for (int32_t state = 0, kept = 0; state < size; ++state) number[state] = may_go[state] && !may_go[other[state]] ? -1 : kept++;

  Fst out = with_room(size, fst.target.size);
  for (int32_t state = 0; state < size; ++state) {
    if (number[state] < 0) continue;
    for (int32_t arc = fst.offsets[state]; arc < fst.offsets[state + 1]; ++arc) {
      const int32_t via = fst.target[arc];
      if (number[via] >= 0) add_arc(out, fst.input[arc], fst.output[arc], fst.cost[arc], number[via]);
      // Of two arcs that are joined, one has no input and one has no output.
      for (int32_t next = fst.offsets[via]; number[via] < 0 && next < fst.offsets[via + 1]; ++next) {
        const int32_t to = fst.target[next];
        add_arc(out, fst.input[arc] + fst.input[next], fst.output[arc] + fst.output[next], fst.cost[arc] + fst.cost[next], number[to]);
      }
    }
    end_state(out, fst.final_cost[state]);
  }
  out.start = fst.start < 0 ? -1 : number[fst.start];
  return out;
}

Fst add_self_loops(const FstView& fst, Ints loops, Doubles costs) {
  require(loops.size == costs.size && loops.size && all_within(fst.input, 0, loops.size - 1) && all_within(loops, 0, loops.size - 1),
          "the graph has a transition-id that the model lacks");
  // Where arcs that need different loops meet, each loop gets a state in front of the meeting. The
  // start counts as entered by an arc with no loop.
  constexpr int32_t kUnreached = -1, kVarious = -2;
  Large<int32_t> loop_of(fst.num_states(), kUnreached);
  if (fst.start >= 0) loop_of[fst.start] = 0;
  for (size_t arc = 0; arc < fst.target.size; ++arc) {
    int32_t& loop = loop_of[fst.target[arc]];
    loop = loop == kUnreached || loop == loops[fst.input[arc]] ? loops[fst.input[arc]] : kVarious;
  }
  std::vector<uint64_t> fronts;
  for (size_t arc = 0; arc < fst.target.size; ++arc)
    if (loop_of[fst.target[arc]] == kVarious && loops[fst.input[arc]]) fronts.push_back(key_of(fst.target[arc], loops[fst.input[arc]]));
  std::sort(fronts.begin(), fronts.end());
  fronts.erase(std::unique(fronts.begin(), fronts.end()), fronts.end());
  fronts.shrink_to_fit();
  // A state's fronts come just before it, so it moves up by the number of fronts so far.
  Large<int32_t> fronts_before(fst.num_states() + 1);
  for (uint64_t front : fronts) ++fronts_before[(front >> 32) + 1];
  std::partial_sum(fronts_before.begin(), fronts_before.end(), fronts_before.begin());
  as_index(fst.num_states() + fronts.size());
  auto home = [&](int32_t state, int32_t loop) -> int32_t {
    if (!loop || loop_of[state] != kVarious) return state + fronts_before[state + 1];
    return state + std::lower_bound(&fronts[fronts_before[state]], fronts.data() + fronts_before[state + 1], key_of(state, loop)) - fronts.data();
  };

  Fst out = with_room(fst.num_states() + fronts.size(), fst.target.size + fst.num_states() + 2 * fronts.size());
  auto add_loop = [&](int32_t loop) { add_arc(out, loop, 0, costs[loop], out.final_cost.size()); };
  for (size_t state = 0; state < fst.num_states(); ++state) {
    for (int32_t front = fronts_before[state]; front < fronts_before[state + 1]; ++front) {
      add_arc(out, 0, 0, 0, home(state, 0)), add_loop(uint32_t(fronts[front]));
      end_state(out, kNotFinal);
    }
    for (int32_t arc = fst.offsets[state]; arc < fst.offsets[state + 1]; ++arc)
      add_arc(out, fst.input[arc], fst.output[arc], fst.cost[arc] + costs[fst.input[arc]], home(fst.target[arc], loops[fst.input[arc]]));
    if (loop_of[state] > 0) add_loop(loop_of[state]);
    end_state(out, fst.final_cost[state]);
  }
  out.start = fst.start < 0 ? -1 : home(fst.start, 0);
  return out;
}

}  // namespace dtlib
