// Numbers in text: Kaldi writes alignments and EBW models that way by default.
#pragma once

#include <charconv>
#include <cstdlib>
#include <string_view>
#include <type_traits>

#include "common.h"

namespace dtlib {

// Whether all of `field` is a number of this type.
template <class T>
bool parse_number(std::string_view field, T* value) {
  if (field.size() > 1 && field[0] == '+') field.remove_prefix(1);
#ifndef __cpp_lib_to_chars
  if constexpr (std::is_integral_v<T>)
#endif
  {
    auto [end, error] = std::from_chars(field.data(), field.data() + field.size(), *value);
    if (error == std::errc() && end == field.data() + field.size()) return true;
  }
  if constexpr (std::is_floating_point_v<T>) {  // slower, but it takes 1e999 and 1e-999
    std::string terminated(field);
    char* end = nullptr;
    *value = std::strtod(terminated.c_str(), &end);
    return !field.empty() && end == terminated.c_str() + terminated.size();
  }
  return false;
}

// The numbers that white space separates in `text`.
template <class T>
std::vector<T> parse_numbers(std::string_view text) {
  auto blank = [&](size_t i) { return text[i] == ' ' || (text[i] >= '\t' && text[i] <= '\r'); };
  std::vector<T> values;
  for (size_t begin = 0, end; begin < text.size(); begin = end + 1) {
    end = begin;
    if constexpr (std::is_integral_v<T>) {  // nearly every field is a few plain digits
      T value = 0;
      while (end < text.size() && end - begin < 9 && uint8_t(text[end] - '0') < 10) value = 10 * value + (text[end++] - '0');
      if (end > begin && (end == text.size() || blank(end))) {
        values.push_back(value);
        continue;
      }
    }
    while (end < text.size() && !blank(end)) ++end;
    if (end == begin) continue;
    if (parse_number(text.substr(begin, end - begin), &values.emplace_back())) continue;
    std::string found(text.substr(begin, std::min<size_t>(end - begin, 30)));
    for (char& c : found) c = c > ' ' && c <= '~' ? c : '?';
    throw InputError((std::is_integral_v<T> ? "expected a whole number but found '"
                                            : "expected a number but found '") + found + "'");
  }
  return values;
}

}  // namespace dtlib
