#include "peer.h"

static double run(int n, int passes) {
  double *a = malloc(sizeof(double) * n * n), *b = malloc(sizeof(double) * n * n), total = 0;
#pragma omp parallel for
  for (long r = 0; r < n; r++)
    for (long c = 0; c < n; c++) a[r * n + c] = b[r * n + c] = (r * r + 3 * c) % 256;
  for (int pass = 0; pass < passes; pass++) {
#pragma omp parallel for
    for (long r = 1; r < n - 1; r++)
#pragma omp simd
      for (long i = r * n + 1; i < r * n + n - 1; i++)
        b[i] = (a[i - n - 1] + a[i - n] + a[i - n + 1] + a[i - 1] + a[i] + a[i + 1] +
                a[i + n - 1] + a[i + n] + a[i + n + 1]) / 9;
    double *t = a; a = b; b = t;
  }
  for (long i = 0; i < (long)n * n; i++) total += a[i];
  return total;
}
