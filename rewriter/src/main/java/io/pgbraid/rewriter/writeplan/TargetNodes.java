package io.pgbraid.rewriter.writeplan;

import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.rewriter.key.Bindings;
import io.pgbraid.rewriter.locate.Pin;
import io.pgbraid.rewriter.route.Analysis;
import io.pgbraid.rewriter.route.Route;
import java.util.List;

/** The nodes of a step, for any keys. */
public sealed interface TargetNodes {
    /** In the order of their ids. While they depend on a step that has not run, all that they may turn out to be. */
    List<NodeId> resolve(WriteArguments arguments);

    record Fixed(List<NodeId> nodes) implements TargetNodes {
        @Override
        public List<NodeId> resolve(WriteArguments arguments) {
            return nodes;
        }
    }

    /** Shard pruning: the owners of the keys that the statement names. */
    record Pruned(KeyedStatement text, Pin pin) implements TargetNodes {
        @Override
        public List<NodeId> resolve(WriteArguments arguments) {
            List<NodeId> owners = pin.nodes(arguments.bindings(text));
            return owners.isEmpty() ? pin.table().map().nodes() : owners;
        }
    }

    /** The one node to which the router would relay the statement. */
    record Routed(KeyedStatement text, Analysis analysis, List<NodeId> all) implements TargetNodes {
        public Route route(WriteArguments arguments) {
            Bindings bindings = arguments.bindings(text);
            return analysis.route(bindings.statement(), bindings.parameters());
        }

        public boolean isOneNode(WriteArguments arguments) {
            return route(arguments) instanceof Route.OneNode;
        }

        @Override
        public List<NodeId> resolve(WriteArguments arguments) {
            return route(arguments) instanceof Route.OneNode one ? List.of(one.node()) : all;
        }
    }

    /** The nodes that an earlier step has rows for, or else one: a statement without rows still fires its triggers. */
    record OwnersOf(Slot rows, Placement.Sharded table) implements TargetNodes {
        @Override
        public List<NodeId> resolve(WriteArguments arguments) {
            List<NodeId> all = table.map().nodes();
            return arguments
                    .owners(rows)
                    .map(owners -> owners.nodes().isEmpty() ? all.subList(0, 1) : owners.nodes())
                    .orElse(all);
        }
    }

    /** Where tables that are not sharded are read: the home node, and whichever node is nearest at hand at the time. */
    record HomeAndNearest(NodeId home) implements TargetNodes {
        @Override
        public List<NodeId> resolve(WriteArguments arguments) {
            return List.of(home);
        }
    }
}
