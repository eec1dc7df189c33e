package io.pgbraid.coordinator.run;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.util.Objects.requireNonNull;

import io.netty.buffer.ByteBuf;
import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.Loop;
import io.pgbraid.cluster.oid.OidMap;
import io.pgbraid.cluster.pool.NodeConnection;
import io.pgbraid.cluster.pool.Reply;
import io.pgbraid.cluster.pool.Requests;
import io.pgbraid.cluster.snapshot.QueryTemplate;
import io.pgbraid.cluster.snapshot.SnapshotRead;
import io.pgbraid.executor.node.Delivery;
import io.pgbraid.executor.node.NodeCursor;
import io.pgbraid.executor.node.RowChunk;
import io.pgbraid.executor.run.Allowance;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.wire.BackendDecoder;
import io.pgbraid.wire.FrontendMessage.Target;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;

/** The rows of one portal on a node. Call {@link #attach}, then have a snapshot open it, all on the event loop. */
final class PortalCursor implements NodeCursor, SnapshotRead {
    static final PgException CLOSED = new PgException(SqlState.QUERY_CANCELED, "the statement has ended");

    /** What pgbraid.snapshot_taken raises. */
    private static final String SNAPSHOT_TAKEN = "PB001";

    private final Loop loop;
    private final PortalStatement statement;
    private final FetchSize fetchSize;
    private final UnaryOperator<PgException> onFailure;
    private final FetchedRows chunks;
    private final CompletableFuture<Void> started = new CompletableFuture<>();

    private @Nullable NodeConnection connection;
    private OidMap oids = OidMap.HOME;
    private int @Nullable [] binaryTypes;
    private String portal = "";
    private @Nullable Escort escort;
    private Supplier<Runnable> aroundFetch = () -> () -> {};
    private boolean isShort;
    private boolean declared;
    private boolean open;
    private boolean wanted;
    private boolean fetching;
    private boolean paused;
    private long totalRows;

    /** The last argument hears of a node's error, and returns the one to report. */
    PortalCursor(
            Loop loop, NodeQuery query, Delivery delivery, Allowance allowance, UnaryOperator<PgException> onFailure) {
        this.loop = loop;
        this.statement = new PortalStatement(query);
        this.chunks = new FetchedRows(loop, allowance);
        this.fetchSize = new FetchSize(delivery);
        this.onFailure = onFailure;
    }

    PortalStatement statement() {
        return statement;
    }

    @Override
    public String sql() {
        return statement.sql();
    }

    @Override
    public QueryTemplate template() {
        return statement.template();
    }

    @Override
    public String portal() {
        return portal;
    }

    boolean isSpent() {
        return started.isDone() && !open && !fetching && chunks.isEmpty();
    }

    PortalCursor attach(NodeConnection to, OidMap map) {
        connection = to;
        oids = map;
        portal = to.newName();
        return this;
    }

    private NodeConnection connection() {
        return requireNonNull(connection, "not attached");
    }

    @Override
    public NodeQuery nodeQuery() {
        return statement.forNode(oids);
    }

    /** Has nodes keep the statement under a name, for sessions of this context, if its snapshot allows that. */
    void preferPrepared(String context) {
        statement.preferPrepared(context);
    }

    @Override
    public void allowPreparing() {
        statement.allowPreparing(connection());
    }

    @Override
    public void lock(Supplier<Reply> replies, boolean byPlanning) {
        statement.lock(connection(), oids, replies.get());
        if (byPlanning) {
            statement.bind(connection(), oids, portal, replies.get());
            connection().close(Target.PORTAL, portal, replies.get());
        }
    }

    @Override
    public void parse(Reply reply) {
        statement.parse(connection(), oids, reply);
    }

    @Override
    public void bind(Reply reply) {
        statement.bind(connection(), oids, portal, reply);
        opened();
    }

    @Override
    public void useDeclared() {
        declared = true;
        opened();
    }

    @Override
    public void open() {
        Reply reply = Reply.onFailure(this::failOnNode);
        parse(reply);
        bind(reply);
    }

    @Override
    public CompletableFuture<Void> start() {
        runEagerly();
        open();
        return started;
    }

    /** Completes when the node has shown that the statement has its snapshot, or has ended. */
    CompletableFuture<Void> started() {
        return started;
    }

    /** The supplier is called before each fetch, and its result may add requests to that fetch's flight. */
    void aroundEachFetch(Supplier<Runnable> action) {
        aroundFetch = action;
    }

    void escortBy(Escort sender) {
        escort = sender;
    }

    private void opened() {
        open = true;
        if (chunks.hasFailed()) {
            closePortal();
        } else if (wanted) {
            fetch();
        }
    }

    @Override
    public void prefetch() {
        if (isShort && open && !fetching && !chunks.hasFailed()) {
            fetch();
        }
    }

    /** Little is lost if it runs in vain. */
    void markShort() {
        isShort = true;
    }

    @Override
    public void discard() {
        closePortal();
        setPaused(false);
        portal = connection().newName();
        chunks.clear();
        totalRows = 0;
        declared = false;
        fetching = false;
    }

    /** Runs the statement without waiting for its first reader. */
    void runEagerly() {
        wanted = true;
    }

    @Override
    public CompletableFuture<RowChunk> next() {
        return loop.call(() -> {
            CompletableFuture<RowChunk> chunk = chunks.take();
            wanted = true;
            releaseIfRead();
            boolean runsLow = FetchSize.runsLow(totalRows, chunks.chunks());
            if (open && !fetching && !chunks.hasFailed() && (!chunk.isDone() || runsLow)) {
                fetch();
            }
            setPaused(paused && !chunks.isEmpty());
            return chunk;
        });
    }

    private void fetch() {
        NodeConnection to = connection();
        Runnable afterFetch = aroundFetch.get();
        fetching = true;
        int limit = fetchSize.rows();
        Fetch reply = new Fetch(limit);
        Reply errors = Reply.onFailure(this::failOnNode);
        String source = declared ? to.newName() : portal;
        if (declared) {
            Requests.parse(to, "", NodeQuery.of("FETCH " + (limit == 0 ? "ALL" : limit) + " FROM " + portal), errors);
            to.bind(source, "", List.of(), statement.formats(), errors);
        }
        if (oids != OidMap.HOME
                && totalRows == 0
                && statement.formats().binary().contains(true)) {
            to.describe(Target.PORTAL, source, new Columns());
        }
        to.execute(source, declared ? 0 : limit, reply);
        if (declared) {
            to.close(Target.PORTAL, source, Reply.IGNORED);
        }
        if (limit == 0) {
            open = false;
            to.close(Target.PORTAL, portal, Reply.IGNORED);
        }
        afterFetch.run();
        if (escort == null) {
            to.sync(Reply.IGNORED);
        } else {
            escort.after().whenComplete((ignored, failure) -> {
                if (failure != null) {
                    failOnNode(PgException.from(failure));
                } else if (!chunks.hasFailed()) {
                    emit(requireNonNull(reply.tag));
                }
            });
        }
    }

    private void emit(@Nullable String tag) {
        CompletableFuture<?> written = chunks.endChunk(tag, fetching && fetchSize.rows() > 0);
        releaseIfRead();
        if (written != null) {
            setPaused(true);
            written.whenComplete((ignored, failure) -> {
                setPaused(false);
                if (failure != null) {
                    fail(PgException.from(failure));
                }
            });
        }
    }

    /** Only a portal whose rows no reader has seen is opened again. */
    private void releaseIfRead() {
        if (chunks.wasRead()) {
            statement.release();
        }
    }

    private void setPaused(boolean pause) {
        if (pause || paused) {
            paused = pause;
            connection().setReading(!pause);
        }
    }

    @Override
    public void failOnNode(PgException error) {
        open = false;
        fail(onFailure.apply(escort == null ? error : escort.explain(error)));
    }

    void fail(PgException error) {
        setPaused(false);
        chunks.fail(error);
        started.complete(null);
    }

    void closePortal() {
        if (open) {
            open = false;
            connection().close(Target.PORTAL, portal, Reply.IGNORED);
        }
    }

    /** Closes at once. The portal is left to the node if its transaction is ending anyway. */
    void end(PgException cause, boolean transactionEnds) {
        open &= !transactionEnds;
        closePortal();
        fail(cause);
        statement.release();
    }

    @Override
    public void close() {
        loop.call(() -> {
            end(CLOSED, false);
            return Futures.done();
        });
    }

    private final class Columns implements Reply {
        @Override
        public void message(byte type, ByteBuf bytes, int index, int size) {
            if (type == 'T') {
                oids.translateDescription(BackendDecoder.body(bytes, index, size));
                binaryTypes = oids.binaryTypes(
                        BackendDecoder.columns(BackendDecoder.body(bytes, index, size), ISO_8859_1),
                        statement.formats());
            }
        }
    }

    private final class Fetch implements Reply {
        private final String source = portal;
        private final int limit;
        private long rows;
        private long size;
        private @Nullable String tag;

        Fetch(int limit) {
            this.limit = limit;
        }

        private boolean isDiscarded() {
            return !source.equals(portal);
        }

        @Override
        public boolean takeNotice(PgException notice) {
            boolean signal = notice.sqlState().equals(SNAPSHOT_TAKEN);
            if (signal) {
                started.complete(null);
            }
            return signal || (escort != null && escort.takeNotice(notice));
        }

        @Override
        public void rows(ByteBuf bytes, int index, int length, int count) {
            if (chunks.hasFailed() || isDiscarded()) {
                return;
            }
            started.complete(null);
            if (binaryTypes != null) {
                oids.translateRows(bytes.slice(index, length), binaryTypes);
            }
            count(count, length);
            if (chunks.gather(bytes, index, length, count)) {
                endChunk();
            }
        }

        @Override
        public boolean takesRowParts() {
            return true;
        }

        @Override
        public void rowPart(ByteBuf bytes, int index, int length, boolean last) {
            if (chunks.hasFailed() || isDiscarded()) {
                return;
            }
            try {
                chunks.gatherPart(bytes, index, length);
            } catch (PgException tooLong) {
                fail(escort == null ? tooLong : escort.explainUnread(tooLong));
                return;
            }
            if (last && binaryTypes != null) {
                oids.translateRows(chunks.longRow(), binaryTypes);
            }
            count(last ? 1 : 0, length);
            if (last) {
                endChunk();
            }
            started.complete(null);
        }

        private void count(int count, int length) {
            totalRows += count;
            rows += count;
            size += length;
        }

        private void endChunk() {
            boolean readerIsBehind = !chunks.isEmpty();
            emit(null);
            if (limit == 0) {
                setPaused(readerIsBehind && !chunks.isEmpty());
            }
        }

        @Override
        public void message(byte type, ByteBuf bytes, int index, int length) {
            if (type == 'C') {
                tag = BackendDecoder.tag(BackendDecoder.body(bytes, index, length));
            } else if (type == 'I') {
                tag = "";
            } else if (type == 'H') {
                started.complete(null);
            }
        }

        @Override
        public void failed(PgException error) {
            failOnNode(error);
        }

        @Override
        public void finished() {
            if (isDiscarded()) {
                return;
            }
            fetching = false;
            setPaused(false);
            started.complete(null);
            if (chunks.hasFailed() || escort != null) {
                return;
            }
            if (tag != null && (!declared || limit == 0 || rows < limit)) {
                if (open) {
                    open = false;
                    connection().closeLater(portal);
                }
                emit(declared || (limit > 0 && tag.startsWith("SELECT")) ? "SELECT " + totalRows : tag);
            } else {
                fetchSize.adapt(rows, size);
                emitBatch();
            }
        }

        /** The batch may have ended exactly on a chunk, and then a reader that waits needs the next one. */
        private void emitBatch() {
            if (chunks.hasGathered()) {
                emit(null);
            } else if (chunks.isEmpty() && open) {
                fetch();
            }
        }
    }
}
