\set d :client_id % 10 + 1
\set threshold random(10, 20)
BEGIN;
SELECT d_next_o_id FROM tpcc.district WHERE d_w_id = :w AND d_id = :d \gset
\set oldest :d_next_o_id - 20
SELECT count(DISTINCT s_i_id) FROM tpcc.order_line JOIN tpcc.stock ON s_w_id = ol_w_id AND s_i_id = ol_i_id
    WHERE ol_w_id = :w AND ol_d_id = :d AND ol_o_id >= :oldest AND ol_o_id < :d_next_o_id AND s_quantity < :threshold;
COMMIT;
