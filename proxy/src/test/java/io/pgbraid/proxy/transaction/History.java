package io.pgbraid.proxy.transaction;

import java.util.ArrayDeque;
import java.util.Deque;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.CopyOnWriteArrayList;

/** Committed transactions on rows that count their own updates. They are serializable if their dependencies have no cycle. */
final class History {
    private final List<Committed> all = new CopyOnWriteArrayList<>();

    record Version(int row, int number) {
        /** From a line such as {@code 7|3}. */
        static Version of(String line) {
            String[] cells = line.split("\\|");
            return new Version(Integer.parseInt(cells[0]), Integer.parseInt(cells[1]));
        }

        Version plus(int updates) {
            return new Version(row, number + updates);
        }
    }

    record Committed(List<Version> read, List<Version> written) {}

    void add(Committed transaction) {
        all.add(transaction);
    }

    /** Those that no serial order has a place for, since they are in a cycle or must follow one. */
    List<Committed> unordered() {
        List<Committed> transactions = List.copyOf(all);
        Map<Integer, Set<Integer>> successors = successors(transactions);
        int[] predecessors = new int[transactions.size()];
        successors.values().forEach(later -> later.forEach(each -> predecessors[each]++));
        Deque<Integer> free = new ArrayDeque<>(successors.keySet());
        free.removeIf(each -> predecessors[each] > 0);
        while (!free.isEmpty()) {
            for (int next : successors.getOrDefault(free.peek(), Set.of())) {
                if (--predecessors[next] == 0) {
                    free.add(next);
                }
            }
            successors.remove(free.remove());
        }
        return successors.keySet().stream().sorted().map(transactions::get).toList();
    }

    private static Map<Integer, Set<Integer>> successors(List<Committed> transactions) {
        Map<Version, Integer> writers = new HashMap<>();
        Map<Integer, Set<Integer>> successors = new HashMap<>();
        for (int index = 0; index < transactions.size(); index++) {
            successors.put(index, new HashSet<>());
            for (Version version : transactions.get(index).written()) {
                if (writers.put(version, index) != null) {
                    throw new AssertionError("an update was lost: " + version);
                }
            }
        }
        for (int index = 0; index < transactions.size(); index++) {
            for (Version version : transactions.get(index).read()) {
                order(successors, writers.getOrDefault(version, index), index);
                order(successors, index, writers.getOrDefault(version.plus(1), index));
            }
            for (Version version : transactions.get(index).written()) {
                order(successors, writers.getOrDefault(version.plus(-1), index), index);
            }
        }
        return successors;
    }

    private static void order(Map<Integer, Set<Integer>> successors, int first, int second) {
        if (first != second) {
            successors.computeIfAbsent(first, absent -> new HashSet<>()).add(second);
        }
    }
}
