// A language model as an argument of the kernels.
#pragma once

#include "bind.h"
#include "lm_rescore.h"

namespace dtlib {

// Makes an acceptor for each lattice or search, so that none grows with the corpus.
struct HeldModel {
  std::function<std::unique_ptr<Acceptor>()> acceptor;
  py::tuple arrays;
};

}  // namespace dtlib
