// Memory for inner loops.
#pragma once

#include <sys/mman.h>

#include <cstdint>
#include <cstdlib>
#include <new>
#include <utility>

namespace dtlib {

// An array of plain values that only grows and is never cleared, so that a loop can write first and
// decide afterwards whether that counts. What is not written takes no memory.
template <class T>
class Room {
 public:
  Room() = default;
  Room(const Room&) = delete;
  ~Room() { std::free(data_); }

  T* at_least(size_t size) {
    if (__builtin_expect(size > size_, false)) grow(2 * size);
    return data_;
  }
  T* data() const { return data_; }
  T& operator[](size_t i) const { return data_[i]; }

 private:
  __attribute__((noinline)) void grow(size_t size) {
    void* larger = std::realloc(data_, size * sizeof(T));
    if (!larger) throw std::bad_alloc();
    data_ = static_cast<T*>(larger), size_ = size;
  }

  T* data_ = nullptr;
  size_t size_ = 0;
};

constexpr size_t kHugePage = 2 << 20;

// For a large array that is read at random and has not been written yet. Only a hint.
inline void prefer_huge_pages([[maybe_unused]] void* data, [[maybe_unused]] size_t bytes) {
#ifdef MADV_HUGEPAGE
  constexpr uintptr_t page = kHugePage;
  const uintptr_t first = (uintptr_t(data) + page - 1) / page * page, end = (uintptr_t(data) + bytes) / page * page;
  if (first < end) madvise(reinterpret_cast<void*>(first), end - first, MADV_HUGEPAGE);
#endif
}

}  // namespace dtlib
