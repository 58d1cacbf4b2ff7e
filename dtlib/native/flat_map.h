// A hash table from 64-bit keys to small values, in one array.
#pragma once

#include <utility>

#include "common.h"

namespace dtlib {

inline uint64_t key_of(uint32_t high, uint32_t low) { return uint64_t{high} << 32 | low; }

// Any key but the largest. A value stays where it is only until the next insertion.
template <class Value>
class FlatMap {
 public:
  const Value* find(uint64_t key) const {
    const Slot& slot = slots_[place(key)];
    return slot.key == key ? &slot.value : nullptr;
  }

  // The key's value, which is `otherwise` if the key is new; and whether it is.
  std::pair<Value&, bool> insert(uint64_t key, Value otherwise = {}) {
    if (2 * size_ >= slots_.size()) grow();
    Slot& slot = slots_[place(key)];
    const bool is_new = slot.key != key;
    if (is_new) slot = {key, otherwise}, ++size_;
    return {slot.value, is_new};
  }

 private:
  static constexpr uint64_t kEmpty = ~uint64_t{0};
  struct Slot {
    uint64_t key = kEmpty;
    Value value{};
  };

  size_t place(uint64_t key) const {
    size_t index = (key ^ key >> 29) * 0x9e3779b97f4a7c15 >> shift_;
    while (slots_[index].key != key && slots_[index].key != kEmpty) index = (index + 1) & (slots_.size() - 1);
    return index;
  }

  void grow() {
    const std::vector<Slot> old = std::exchange(slots_, std::vector<Slot>(2 * slots_.size()));
    --shift_;
    for (const Slot& slot : old)
      if (slot.key != kEmpty) slots_[place(slot.key)] = slot;
  }

  int shift_ = 64 - 8;
  std::vector<Slot> slots_ = std::vector<Slot>(1 << 8);
  size_t size_ = 0;
};

}  // namespace dtlib
