// Rust cannot catch a C++ exception.

// Weak, so that the library needs no C++ runtime: a program that throws has loaded one.
#ifdef __ELF__
asm(".weak __gxx_personality_v0, __cxa_begin_catch, __cxa_end_catch");
#endif

extern "C" bool lqp_returns_normally(void (*call)(void *), void *data) {
  try {
    call(data);
    return true;
  } catch (...) {
    return false;
  }
}
