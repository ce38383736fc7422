/*
 * The utilization, in percent, that a good allocator was measured to reach on each of the lab's
 * traces; what is aligned to 16 is aligned to 8 too. scripts/measure-reached.py writes this file.
 */
// clang-format off
{0x84c17178d4937964U, 86.7}, /* bash.rep */
{0xfa8c210451cdfea2U, 95.6}, /* cc1.rep */
{0x413c8ef69907b805U, 90.7}, /* clang-format.rep */
{0xbc15f0e4707e9d9eU, 98.8}, /* coalesce.rep */
{0x17843c90e9e1087fU, 79.2}, /* drain.rep */
{0x49861717d4c063deU, 96.0}, /* gawk.rep */
{0x5a911f477e7df7cbU, 98.7}, /* git.rep */
{0xcbffb8b59b2191fdU, 99.3}, /* grow.rep */
{0x77a13fd5ebbcbf3bU, 92.4}, /* interleave.rep */
{0x77d3b57df0348a64U, 91.9}, /* jq.rep */
{0x6e46badc9588c8a7U, 86.3}, /* lua.rep */
{0x0396c63d7673f445U, 75.7}, /* mixed.rep */
{0x4fa69af8aff04b70U, 91.3}, /* perl.rep */
{0x0788d974dff9a370U, 77.7}, /* powerlaw.rep */
{0xc0a9977c381c9cdeU, 91.7}, /* python.rep */
{0x58ddb3b9bfa939f2U, 76.2}, /* short-coalesce.rep */
{0x2e42fc8c99982fc0U, 99.4}, /* short-fits.rep */
{0x6af7be3d77ee033dU, 95.2}, /* short-realloc.rep */
{0x4062508abfbbc44cU, 97.9}, /* sqlite.rep */
{0x4f78fd14e03011a3U, 64.4}, /* tiny.rep */
{0x3024baf7e00b3f7aU, 94.7}, /* uniform.rep */
