#include "peer.h"

static double run(int n, int steps) {
  double *now = malloc(sizeof(double) * n * n), *old = malloc(sizeof(double) * n * n), total = 0;
#pragma omp parallel for
  for (int r = 0; r < n; r++)
    for (int c = 0; c < n; c++)
      now[r * n + c] = old[r * n + c] = 100 / (1 + (pow(r - n / 2.0, 2) + pow(c - n / 3.0, 2)) / 50);
  for (int s = 0; s < steps; s++) {
#pragma omp parallel for
    for (long r = 1; r < n - 1; r++)
#pragma omp simd
      for (long i = r * n + 1; i < r * n + n - 1; i++)
        old[i] = 2 * now[i] - old[i] + 0.2 * (now[i - n] + now[i + n] + now[i - 1] + now[i + 1] - 4 * now[i]);
    double *t = now; now = old; old = t;
  }
  for (long i = 0; i < (long)n * n; i++) total += now[i] * now[i];
  return total;
}
