// Ways to build an Fst, and what its operations share.
#pragma once

#include <sys/mman.h>

#include <algorithm>
#include <numeric>
#include <utility>

#include "fst_algebra.h"

namespace dtlib {

// A large graph is read at random, and with small pages the processor spends much of that time
// finding them. Room that is never touched takes no memory.
inline void prefer_large_pages([[maybe_unused]] void* data, [[maybe_unused]] size_t bytes) {
#ifdef MADV_HUGEPAGE
  constexpr size_t kPage = 1 << 21;
  const size_t skipped = -reinterpret_cast<uintptr_t>(data) % kPage;
  if (bytes >= skipped + kPage) madvise(static_cast<char*>(data) + skipped, (bytes - skipped) / kPage * kPage, MADV_HUGEPAGE);
#endif
}

template <class T>
struct LargeAllocator {
  using value_type = T;
  T* allocate(size_t count) {
    T* data = std::allocator<T>().allocate(count);
    return prefer_large_pages(data, count * sizeof(T)), data;
  }
  void deallocate(T* data, size_t count) { std::allocator<T>().deallocate(data, count); }
  bool operator==(const LargeAllocator&) const { return true; }
  bool operator!=(const LargeAllocator&) const { return false; }
};

template <class T>
using Large = std::vector<T, LargeAllocator<T>>;

// An empty FST with room for about so many states and arcs.
inline Fst with_room(size_t states, size_t arcs) {
  Fst fst;
  auto reserve = [](auto& values, size_t size) { values.reserve(size), prefer_large_pages(values.data(), 4 * size); };
  reserve(fst.final_cost, states), reserve(fst.offsets, states + 1);
  reserve(fst.input, arcs), reserve(fst.output, arcs), reserve(fst.cost, arcs), reserve(fst.target, arcs);
  return fst;
}

inline uint64_t mixed(uint64_t x) {
  x = (x ^ x >> 32) * 0xd6e8feb86659fd93;
  x = (x ^ x >> 32) * 0xd6e8feb86659fd93;
  return x ^ x >> 32;
}

inline int32_t as_index(size_t size) {
  require(size < size_t(std::numeric_limits<int32_t>::max()), "the graph would have over two billion states or arcs");
  return size;
}

inline void add_arc(Fst& fst, int32_t input, int32_t output, float cost, int32_t target) {
  fst.input.push_back(input);
  fst.output.push_back(output);
  fst.cost.push_back(cost);
  fst.target.push_back(target);
}

// Adds a state, with the arcs that were added since the last one.
inline void end_state(Fst& fst, float final_cost) {
  fst.final_cost.push_back(final_cost);
  fst.offsets.push_back(as_index(fst.target.size()));
}

// Builds an FST whose states are found as it goes. They are named 0, 1, ... as they are found,
// arcs lead to names, and the states get their numbers as they are visited. Name 0 is the start.
class Explorer {
 public:
  int32_t find() {
    pending_.push_back(as_index(numbers_.size()));
    numbers_.push_back(-1);
    return pending_.back();
  }

  // Fills the empty `fst`. visit(name, fst) adds that state's arcs and returns its final cost.
  template <class Visit>
  Fst explore(Fst fst, Visit visit) {
    while (!pending_.empty()) {
      const int32_t name = pending_.back();
      pending_.pop_back();
      numbers_[name] = fst.final_cost.size();
      end_state(fst, visit(name, fst));
    }
    for (int32_t& target : fst.target) target = numbers_[target];
    fst.start = numbers_.empty() ? -1 : 0;
    return fst;
  }

 private:
  Large<int32_t> pending_, numbers_;
};

// Collects arcs in any order.
class ArcCollector {
 public:
  int32_t add_state() {
    final_cost.push_back(kNotFinal);
    return as_index(final_cost.size() - 1);
  }
  void add_arc(int32_t source, int32_t input, int32_t output, float cost, int32_t target) {
    arcs_.push_back({source, input, output, target, cost});
  }

  // The start is state 0. Arcs from which no final state can be reached are left out.
  Fst finish() {
    const size_t size = as_index(arcs_.size());
    Fst fst{0, std::move(final_cost), std::vector<float>(size), {}, {}, {}, {}};
    fst.offsets.resize(fst.final_cost.size() + 2), fst.input.resize(size), fst.output.resize(size), fst.target.resize(size);
    for (const Arc& arc : arcs_) ++fst.offsets[arc.source + 2];
    std::partial_sum(fst.offsets.begin(), fst.offsets.end(), fst.offsets.begin());
    for (const Arc& arc : arcs_) {
      const int32_t i = fst.offsets[arc.source + 1]++;
      fst.input[i] = arc.input, fst.output[i] = arc.output, fst.cost[i] = arc.cost, fst.target[i] = arc.target;
    }
    fst.offsets.pop_back();
    return without_dead_ends(std::move(fst));
  }

  std::vector<float> final_cost;

 private:
  struct Arc {
    int32_t source, input, output, target;
    float cost;
  };
  std::vector<Arc> arcs_;
};

// A hash set of numbers whose meanings the caller keeps: eight to sixteen bytes for each.
class NumberTable {
 public:
  // The number for which matches(number) holds; failing that, the one that make() returns.
  // hash_of(number) gives the hash of an earlier one.
  template <class Matches, class Make, class HashOf>
  int32_t find(uint64_t hash, Matches matches, Make make, HashOf hash_of) {
    if (2 * size_ >= slots_.size()) {
      const Large<int32_t> old = std::exchange(slots_, Large<int32_t>(2 * slots_.size(), -1));
      for (int32_t number : old)
        if (number >= 0) slot(hash_of(number), [](int32_t) { return false; }) = number;
    }
    int32_t& found = slot(hash, matches);
    if (found < 0) found = make(), ++size_;
    return found;
  }

 private:
  template <class Matches>
  int32_t& slot(uint64_t hash, Matches matches) {
    while (hash &= slots_.size() - 1, slots_[hash] >= 0 && !matches(slots_[hash])) ++hash;
    return slots_[hash];
  }

  Large<int32_t> slots_ = Large<int32_t>(256, -1);
  size_t size_ = 0;
};

// The source of each arc, grouped by target.
class Predecessors {
 public:
  explicit Predecessors(const FstView& fst) : ends_(fst.num_states() + 2), sources_(fst.target.size) {
    for (int32_t target : fst.target) ++ends_[target + 2];
    std::partial_sum(ends_.begin(), ends_.end(), ends_.begin());
    for (size_t state = 0; state < fst.num_states(); ++state)
      for (int32_t arc = fst.offsets[state]; arc < fst.offsets[state + 1]; ++arc)
        sources_[ends_[fst.target[arc] + 1]++] = state;
  }
  Ints of(int32_t state) const { return {sources_.data() + ends_[state], size_t(ends_[state + 1] - ends_[state])}; }

 private:
  Large<int32_t> ends_, sources_;
};

}  // namespace dtlib
