\set carrier random(1, 10)
\set d 0
BEGIN;
-- repeat 10
\set d :d + 1
\set o 0
SELECT no_o_id AS o FROM tpcc.new_order WHERE no_w_id = :w AND no_d_id = :d ORDER BY no_o_id LIMIT 1 FOR UPDATE \aset
\if :o > 0
    DELETE FROM tpcc.new_order WHERE no_w_id = :w AND no_d_id = :d AND no_o_id = :o;
    UPDATE tpcc.orders SET o_carrier_id = :carrier WHERE o_w_id = :w AND o_d_id = :d AND o_id = :o RETURNING o_c_id \gset
    UPDATE tpcc.order_line SET ol_delivery_d = now() WHERE ol_w_id = :w AND ol_d_id = :d AND ol_o_id = :o;
    SELECT sum(ol_amount) AS total FROM tpcc.order_line WHERE ol_w_id = :w AND ol_d_id = :d AND ol_o_id = :o \gset
    UPDATE tpcc.customer SET c_balance = c_balance + :total, c_delivery_cnt = c_delivery_cnt + 1
        WHERE c_w_id = :w AND c_d_id = :d AND c_id = :o_c_id;
\endif
-- end repeat
COMMIT;
