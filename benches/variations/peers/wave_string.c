#include "peer.h"

static double run(int n, int steps) {
  double *now = calloc(n, sizeof(double)), *old = calloc(n, sizeof(double)), total = 0;
  for (int c = 1; c < n - 1; c++) now[c] = old[c] = sin(0.05 * c);
  for (int s = 0; s < steps; s++) {
#pragma omp parallel for simd
    for (int c = 1; c < n - 1; c++) old[c] = 2 * now[c] - old[c] + 0.25 * (now[c - 1] - 2 * now[c] + now[c + 1]);
    double *t = now; now = old; old = t;
  }
  for (int c = 0; c < n; c++) total += now[c] * now[c];
  return total;
}
