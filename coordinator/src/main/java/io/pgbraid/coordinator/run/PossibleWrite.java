package io.pgbraid.coordinator.run;

import io.netty.buffer.ByteBuf;
import io.pgbraid.cluster.pool.Reply;
import io.pgbraid.cluster.pool.Requests;
import io.pgbraid.cluster.pool.StatementKey;
import io.pgbraid.cluster.transaction.Participant;
import io.pgbraid.cluster.transaction.Participants;
import io.pgbraid.metadata.PgException;
import java.util.List;
import java.util.function.Consumer;

/**
 * A request that makes its node a writer of the transaction, unless it turns out to have written and locked nothing. A
 * transaction that has no id on a node has no row, row lock or deferred trigger there. Each request counts by itself, so
 * one that is withdrawn says nothing about earlier ones, such as a cursor that has yet to run.
 */
final class PossibleWrite {
    private static final StatementKey NO_ID =
            StatementKey.own("SELECT WHERE pg_catalog.pg_current_xact_id_if_assigned() IS NULL");

    private final Participant node;
    private boolean marked;

    private PossibleWrite(Participant node, boolean marked) {
        this.node = node;
        this.marked = marked;
    }

    /** Call before the request is sent. */
    static PossibleWrite announce(Participants participants, Participant node) {
        long before = node.writeMarks();
        participants.markWriter(node);
        return new PossibleWrite(node, node.writeMarks() > before);
    }

    /** The request was undone, or the transaction still has no id after it. */
    void withdraw() {
        if (marked) {
            marked = false;
            node.withdrawWriteMark();
        }
    }

    /** Asks the node, behind the request and with no Sync. */
    void ask(Consumer<PgException> onFailure) {
        Reply answer = new Reply() {
            @Override
            public void rows(ByteBuf bytes, int index, int size, int count) {
                withdraw();
            }

            @Override
            public void failed(PgException error) {
                onFailure.accept(error);
            }
        };
        Requests.send(node.connection(), NO_ID, List.of(), () -> answer);
    }
}
