# make          builds liblegrig.so
# make check    replays the simulator's run through that library, and tries its faults and limits
#
# For another processor:
#   make check CC=aarch64-linux-gnu-gcc RUN="qemu-aarch64 -L /usr/aarch64-linux-gnu"

CFLAGS ?= -O2
RUN ?=
COMPILE = $(CC) -std=c99 -Wall -Wextra -Werror $(CFLAGS) $(LDFLAGS)

.PHONY: all check clean always

all: liblegrig.so

liblegrig.so: legrig.c legrig_osl.c legrig.h legrig_equations.h built-with
	$(COMPILE) -fPIC -shared -o $@ legrig.c legrig_osl.c -lm

run-check: check.c legrig.h liblegrig.so
	$(COMPILE) -o $@ check.c ./liblegrig.so -lm

check: run-check
	$(RUN) ./run-check

# Changes with the compiler, its flags and the machine, so that a folder copied to the leg is built again there.
built-with: always
	@echo "$(COMPILE) on `uname -sm`" | cmp -s - $@ || echo "$(COMPILE) on `uname -sm`" > $@

clean:
	rm -f liblegrig.so run-check built-with
