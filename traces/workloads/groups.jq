# Makes records, groups them and sums each group.
[range(2500) | {id: ., team: "team-\(. * 7919 % 61)", tags: [range(. % 4) | "t\(.)"]}]
| group_by(.team) | map({team: .[0].team, tags: map(.tags | length) | add}) | length
