# What `mlab checker` adds to a copy of the tracer, to damage a heap and call the allocator's checker.

EXAMINER := $(DRIVER_BUILD)/tools/native/checker/examiner.o

$(BUILD)/examiner.o: $(EXAMINER)
	@cp $< $@

-include $(EXAMINER:.o=.d)
