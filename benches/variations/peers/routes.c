#include "peer.h"

static double run(int n, int unused) {
  double *length = malloc(sizeof(double) * n * n), total = 0;
  for (long r = 0; r < n; r++)
    for (long c = 0; c < n; c++) length[r * n + c] = r == c ? 0 : 10 + (r * r * 31 + c * 17 + r * c) % 997;
  for (long town = 0; town < n; town++) {
#pragma omp parallel for
    for (long r = 0; r < n; r++) {
      if (r == town) continue;
      double *here = length + r * n, *onward = length + town * n, there = here[town];
#pragma omp simd
      for (long c = 0; c < n; c++) here[c] = fmin(here[c], there + onward[c]);
    }
  }
  for (long i = 0; i < (long)n * n; i++) total += length[i];
  return total / n / n;
}
