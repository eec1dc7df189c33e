package io.pgbraid.executor.compile;

import io.pgbraid.executor.pipeline.Operator;
import io.pgbraid.executor.remote.RankedKeys;
import io.pgbraid.executor.remote.Remote;
import io.pgbraid.rewriter.physical.ColumnType;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.IntStream;

/** Makes key columns fit for hashing, by appending the node's ranks for those with no native equality. */
final class Keys {
    private Keys() {}

    static boolean areNative(List<ColumnType> types, List<Integer> columns) {
        return columns.stream().allMatch(column -> types.get(column).hasNativeEquality());
    }

    static Flow.Keyed hashable(Flow flow, List<Integer> columns, Remote remote) {
        return hashable(List.of(new Flow.Keyed(flow, columns)), remote).get(0);
    }

    /** The keys of all sides get the same ranks. If any are needed, one pipeline must read all sides. */
    static List<Flow.Keyed> hashable(List<Flow.Keyed> sides, Remote remote) {
        List<ColumnType> types = sides.get(0).flow().typesOf(sides.get(0).keys());
        List<Integer> foreign = IntStream.range(0, types.size())
                .filter(i -> !types.get(i).hasNativeEquality())
                .boxed()
                .toList();
        if (foreign.isEmpty()) {
            return sides;
        }
        List<RankedKeys.Input> inputs = sides.stream()
                .map(side -> new RankedKeys.Input(
                        side.flow().single(),
                        foreign.stream().map(side.keys()::get).toList()))
                .toList();
        List<Operator> ranked =
                RankedKeys.of(remote, inputs, foreign.stream().map(types::get).toList());
        List<Flow.Keyed> result = new ArrayList<>();
        for (Flow.Keyed side : sides) {
            List<Integer> keys = new ArrayList<>(side.keys());
            List<ColumnType> columns = new ArrayList<>(side.flow().types());
            for (int position : foreign) {
                keys.set(position, columns.size());
                columns.add(ColumnType.BIGINT);
            }
            result.add(new Flow.Keyed(Flow.of(ranked.get(result.size()), columns), keys));
        }
        return result;
    }
}
