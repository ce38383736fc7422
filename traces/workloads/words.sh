# Counts words with an associative array, and builds strings from them.
declare -A seen
for ((i = 0; i < 700; i++)); do
    word="w$((i * 7919 % 257))"
    seen[$word]+="$i,"
    line="${word^^}:${seen[$word]%,}"
done
echo "${#seen[@]} ${line}"
