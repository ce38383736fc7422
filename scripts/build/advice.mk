# The two programs behind the advice of `mlab explain` (tools/native/advice). `space` has the
# allocator as the driver has it, and `work` has it as the tracer has it (explain.mk).

ADVICE := $(BUILD)/instruments
advice_parts = $(patsubst %,$(DRIVER_BUILD)/tools/native/%.o,advice/playing $1) $(CHOSEN)/adapter.o \
	$(filter $(addprefix $(DRIVER_BUILD)/,memlib% driver/base/% driver/traces/% %/live_ranges.o \
	%/size_word.o),$(DRIVER_OBJECTS))

# The empty recipe makes this a name for both.
$(ADVICE)/programs: $(ADVICE)/space $(ADVICE)/work
	@:

$(ADVICE)/space: $(CHOSEN)/allocator.o $(call advice_parts,$(addprefix advice/,space ledger holes sizes))
$(ADVICE)/work: $(BUILD)/traced/allocator.o $(call advice_parts,advice/work explain/hooks explain/atomics)
$(ADVICE)/space $(ADVICE)/work:
	@mkdir -p $(@D)
	@$(CC) $(MACHINE_FLAGS) $(LDFLAGS) -no-pie -o $@ $^ $$(cat $(<D)/more-objects) $(LDLIBS) -lm

-include $(wildcard $(DRIVER_BUILD)/tools/native/advice/*.d)
