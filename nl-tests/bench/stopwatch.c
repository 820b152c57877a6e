/* stopwatch LIMIT REPORT PROGRAM [ARGUMENT...]: runs a program for at most LIMIT seconds, and writes to REPORT its wall
   time in seconds, its peak memory in KiB, and the signal that ended it or 0.
   A process inherits its parent's peak memory, so the parent has to be as small as this one. */
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

static double now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec + 1e-9 * time.tv_nsec;
}

int main(int argc, char **argv) {
  if (argc < 4) return 2;
  double start = now();
  pid_t child = fork();
  if (!child) {
    alarm(atoi(argv[1]));
    execv(argv[3], argv + 3);
    perror(argv[3]);
    _exit(127);
  }
  int status;
  struct rusage usage;
  if (child < 0 || wait4(child, &status, 0, &usage) < 0) return 1;
  double seconds = now() - start;
  FILE *report = fopen(argv[2], "w");
  if (!report) return 1;
  fprintf(report, "%.6f %ld %d\n", seconds, usage.ru_maxrss, WIFSIGNALED(status) ? WTERMSIG(status) : 0);
  return fclose(report) != 0;
}
