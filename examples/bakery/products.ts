import { mapped, Mapper, Select } from 'rowbound';
import { Product } from './entities';

export interface ProductFilter {
  names?: string[];
  nameHas?: string;
  cheaperThan?: number;
  inStock?: boolean;
}

@Mapper()
export class Products {
  @Select(
    `select * from product
     <where>
       <if test="names != null">name in (#{names})</if>
       <if test="nameHas != null">and name ilike concat('%', #{nameHas}, '%')</if>
       <if test="cheaperThan != null">and price < #{cheaperThan}</if>
       <if test="inStock">and stock > 0</if>
     </where>
     order by price`,
    { type: Product },
  )
  search(filter: ProductFilter): Promise<Product[]> {
    return mapped(filter);
  }
}
