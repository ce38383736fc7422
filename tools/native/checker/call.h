/*
 * How the examiner reaches a heap checker of any name and type, even a static one. mlab adds this
 * header, and the two functions that it declares, to the end of a copy of the allocator's source.
 * The author's macros are in force there, so every name starts with mlab.
 */
#ifndef MLAB_CALL_H
#define MLAB_CALL_H

enum { MLAB_VOID, MLAB_BOOL, MLAB_NUMBER };

typedef struct {
    int mlab_form;
    long mlab_value;
} MlabAnswer;

/* Makes the call that has this number. */
MlabAnswer mlab_call_checker(int mlab_which);

/* The file descriptor in which mlab leaves the order, and looks for the answer. */
int mlab_channel(void);

#define MLAB_FORM(call)                                                                            \
    _Generic((__typeof__(call) *)0, void * : MLAB_VOID, _Bool * : MLAB_BOOL, default : MLAB_NUMBER)

#define MLAB_ANSWER(call)                                                                          \
    ((MlabAnswer){MLAB_FORM(call),                                                                 \
                  (long)__builtin_choose_expr(MLAB_FORM(call) == MLAB_VOID, ((call), 0), (call))})

#endif
